import type { Evaluated } from './scanned-script.js';

/** Splits `${...}` into a leading `!` or `#`, the name, a subscript, and the rest. */
const PARAMETER = /^\$\{([!#]?)(\w+|[@*])(\[.*?\](?![\]]))?(.*)\}$/s;
const ZSH_EVALUATES = /^\$\{\([a-zA-Z]*[eP]/;

/**
 * Matches what follows the name when the expansion gives other text in place of the variable's, or gives the text in
 * quotes, or keeps only listed characters.
 */
const GIVES_HARMLESS_TEXT = /^(?::?\+|@Q|\/\/\[[!^])/;

export interface ParameterExpansion {
  /** The variable whose text the expansion gives, unless that text is made harmless. */
  readonly variable: string | undefined;
  readonly isAltered: boolean;
  /** The parts of the expansion that the shell evaluates. */
  readonly evaluated: readonly Evaluated[];
}

/** Parses the `${...}` that stands at the offset `start`. */
export function parseParameterExpansion(written: string, start: number): ParameterExpansion {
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
