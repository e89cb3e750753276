import { FREE_ARGS, type Word } from './placeholder.js';

/** A list for a `multiple` parameter, and never an empty one. */
export type ParamValue = string | readonly string[];

/** A caller's input, once it has been checked. An `optional` parameter that was not sent is not in `params`. */
export interface Values {
  readonly args: readonly string[];
  readonly params: ReadonlyMap<string, ParamValue>;
}

export function listOf(value: ParamValue | undefined): readonly string[] {
  return typeof value === 'string' ? [value] : (value ?? []);
}

/** The value as one text, for places that cannot hold a list. */
export function linesOf(value: ParamValue): string {
  return listOf(value).join('\n');
}

/** What a placeholder stands for in one call. */
export function valuesFor(name: string, { args, params }: Values): readonly string[] {
  return name === FREE_ARGS ? args : listOf(params.get(name));
}

/** One word stays one word: several values inside it are joined with spaces. */
export function renderWord(word: Word, values: Values): string {
  let text = '';
  for (const part of word) text += typeof part === 'string' ? part : valuesFor(part.name, values).join(' ');
  return text;
}
