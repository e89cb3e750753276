import type { Param } from '../../shared/protocol/params.js';
import type { Word } from '../command/template.js';
import { renderWord } from '../command/values.js';
import { namesIn, textOf } from './placeholder.js';

const MAX_PROGRAMS = 1024;

export const PROGRAM_ADVICE =
  'a placeholder may only be an argument to a fixed program, or a part of its path with "choices", as in /etc/init.d/{%name%}';

/** Every value that a parameter can have, if the operator has listed them and it always has exactly one. */
function listedValues(param: Param | undefined): readonly string[] | undefined {
  if (!param?.choices || param.type === 'path' || param.optional || param.maxValues !== undefined) return undefined;
  // An empty default need not be one of the choices.
  return param.default === '' ? [...param.choices, ''] : param.choices;
}

/**
 * Each program that a word with placeholders can name. Nothing unless all of them are the operator's own words, and
 * are sure to be taken for a program: a bare choice could be a shell's builtin, and one with a dash an option.
 */
export function programsNamedBy(word: Word, params: ReadonlyMap<string, Param> | undefined): string[] | undefined {
  let combinations = [new Map<string, string>()];
  for (const name of new Set(namesIn(word))) {
    const values = listedValues(params?.get(name));
    if (!values || combinations.length * values.length > MAX_PROGRAMS) return undefined;
    combinations = combinations.flatMap((chosen) => values.map((value) => new Map(chosen).set(name, value)));
  }
  const programs = combinations.map((chosen) => renderWord(word, { args: [], params: chosen }));
  const isProgram = (name: string): boolean => !/^-|=/.test(name) && (name.includes('/') || textOf(word) !== '');
  return programs.every(isProgram) ? programs : undefined;
}
