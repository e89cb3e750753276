import type { Param } from '../../shared/protocol/params.js';
import type { Word } from '../command/template.js';
import { renderWord } from '../command/values.js';
import { literalText, placeholderNames } from './placeholder.js';

const MAX_PROGRAMS = 1024;

export const PROGRAM_ADVICE =
  'a placeholder may only be an argument to a fixed program, or a part of its path with "choices", as in /etc/init.d/{%name%}';

/** Every value that a parameter can have, if the operator has listed them and the parameter always has exactly one. */
function listedValues(param: Param | undefined): readonly string[] | undefined {
  if (!param?.choices || param.type === 'path' || param.optional || param.maxValues !== undefined) return undefined;
  // An empty default need not be one of the choices.
  return param.default === '' ? [...param.choices, ''] : param.choices;
}

/**
 * Lists each program that a word with placeholders can name. Returns undefined unless the operator has listed every
 * value, and every result is sure to be taken for a program: a bare choice could be a shell's builtin, and a name that
 * starts with a dash could be an option.
 */
export function programsNamedBy(word: Word, params: ReadonlyMap<string, Param> | undefined): string[] | undefined {
  let combinations = [new Map<string, string>()];
  for (const name of new Set(placeholderNames(word))) {
    const values = listedValues(params?.get(name));
    if (!values || combinations.length * values.length > MAX_PROGRAMS) return undefined;
    combinations = combinations.flatMap((chosen) => values.map((value) => new Map(chosen).set(name, value)));
  }
  const programs = combinations.map((chosen) => renderWord(word, { args: [], params: chosen }));
  const isProgram = (name: string): boolean => !/^-|=/.test(name) && (name.includes('/') || literalText(word) !== '');
  return programs.every(isProgram) ? programs : undefined;
}
