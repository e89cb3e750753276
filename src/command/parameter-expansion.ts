import type { Evaluated } from './scanned-script.js';

/** In `${...}`: a `!` or `#`, the name, a subscript, and the rest. */
const PARAMETER = /^\$\{([!#]?)(\w+|[@*])(\[.*?\](?![\]]))?(.*)\}$/s;
const ZSH_EVALUATES = /^\$\{\([a-zA-Z]*[eP]/;

/** For a `${...}` at `start`: the variable whose text it gives, and the parts of it that the shell evaluates. */
export function readParameter(written: string, start: number): { variable?: string; evaluated: Evaluated[] } {
  const [, mark, name, subscript = '', rest = ''] = PARAMETER.exec(written) ?? [];
  const end = start + written.length;
  const restAt = end - rest.length - 1;
  const listsKeys = /^\[[@*]\]$/.test(subscript);
  const isIndirect = (mark === '!' && !listsKeys) || rest.startsWith('@P') || ZSH_EVALUATES.test(written);
  const hasOffset = /^:[^-=?+]/.test(rest);
  const evaluated: Evaluated[] = [];
  if (isIndirect) evaluated.push({ start, end });
  if (subscript) evaluated.push({ start: restAt - subscript.length, end: restAt, array: name });
  if (hasOffset) evaluated.push({ start: restAt, end });
  const isLength = mark === '#';
  return { variable: isLength ? undefined : name, evaluated };
}
