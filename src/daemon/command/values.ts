import { type ParamValue, toValueList } from '../../shared/protocol/params.js';
import { FREE_ARGS, type Word } from './template.js';

/** A caller's input, once it has been checked. An `optional` parameter that was not sent is not in `params`. */
export interface Values {
  readonly args: readonly string[];
  readonly params: ReadonlyMap<string, ParamValue>;
}

/** What a placeholder stands for in one call. */
export function valuesFor(name: string, { args, params }: Values): readonly string[] {
  return name === FREE_ARGS ? args : toValueList(params.get(name));
}

/** Fills in the placeholders of a word. It stays one word, so several values are joined with spaces. */
export function renderWord(word: Word, values: Values): string {
  let text = '';
  for (const part of word) text += typeof part === 'string' ? part : valuesFor(part.name, values).join(' ');
  return text;
}
