import type { Evaluated } from './scanned-script.js';

/** In `${...}`: a `!` or `#`, the name, a subscript, and the rest. */
const PARAMETER = /^\$\{([!#]?)(\w+|[@*])(\[.*?\](?![\]]))?(.*)\}$/s;
const ZSH_EVALUATES = /^\$\{\([a-zA-Z]*[eP]/;

/** After the name: other text in the variable's place, its text in quotes, or only some of its characters. */
const GIVES_HARMLESS_TEXT = /^(?::?\+|@Q|\/\/\[[!^])/;

export interface Parameter {
  /** The variable whose text it gives. */
  readonly variable: string | undefined;
  readonly isAltered: boolean;
  /** The parts of it that the shell evaluates. */
  readonly evaluated: readonly Evaluated[];
}

/** Reads the `${...}` that stands at `start`. */
export function readParameter(written: string, start: number): Parameter {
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
  const isHarmless = mark === '#' || GIVES_HARMLESS_TEXT.test(rest);
  return { variable: isHarmless ? undefined : name, isAltered: rest.startsWith('//'), evaluated };
}
