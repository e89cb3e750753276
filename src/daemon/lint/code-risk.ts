import type { Param } from '../../shared/protocol/params.js';

/** A caller's value on its way through a command line. */
export interface CallerValue {
  /** The name of its placeholder. */
  readonly name: string;
  /** False when it may have been cleaned or turned away, or when its way rests on a guess. */
  readonly isCertain: boolean;
  /** The last variable that held it. */
  readonly variable?: string | undefined;
}

/** A word of a command, and the caller's values that reach it. */
export interface Operand {
  /** The operator's text in it. */
  readonly text: string;
  /** The same with a placeholder wherever a value arrives, to be read as a script. */
  readonly source: string;
  /** The placeholders in it, or in a substitution inside it. */
  readonly placeholders: readonly string[];
  /** The values whose text ends up in it, through variables too. */
  readonly carried: readonly CallerValue[];
  /** Those that the script has written to a file of this name. */
  readonly inFile?: readonly CallerValue[];
}

/** The caller's values in a command's standard input. */
export interface StandardInput {
  readonly carried: readonly CallerValue[];
  /** It is written out in the script, as a here-document is. */
  readonly isInline?: boolean;
}

export const NO_INPUT: StandardInput = { carried: [] };

/** Stands among the names of placeholders for a request's body. */
export const STANDARD_INPUT = 'standard input';

/**
 * How much a caller can say through one value.
 * - `plain`: a number, a boolean, or choices that mean nothing special in any language.
 * - `listed`: other choices, or a pattern of digits.
 * - `word`: a pattern that admits no space, quote or bracket.
 * - `filtered`: text without `$`, backticks and the other refused characters.
 */
export type Freedom = 'plain' | 'listed' | 'word' | 'filtered' | 'any';

/**
 * What the text would do where it arrives.
 * - `program`: it names the program.
 * - `command`: it is the code on a command line, where one word is enough to run anything.
 * - `code`: it becomes part of some code on another way.
 * - `script`: the same for a shell's code, where a plain word is harmless unless it names the program.
 * - `word`: a plain word in such a script lands where it is code after all.
 * - `expansion`: a shell expands it once more, which runs a command only if it holds `$` or a backtick.
 * - `option`: it could be an option of a builtin, and so ask for such an expansion.
 * - `influence`: it reaches a query or picks a file to run, which an operator may well mean.
 */
export type Risk = 'program' | 'command' | 'code' | 'script' | 'word' | 'expansion' | 'option' | 'influence';

/** A place where a caller's text would be more than data. */
export interface CodeUse {
  readonly risk: Risk;
  readonly values: readonly CallerValue[];
  readonly message: string;
  /** In place of the usual advice. */
  readonly advice?: string | undefined;
}

export type Severity = 'error' | 'warning';

const SEVERITY: Record<Risk, Partial<Record<Freedom, Severity>>> = {
  program: { plain: 'error', listed: 'error', word: 'error', filtered: 'error', any: 'error' },
  command: { listed: 'error', word: 'error', filtered: 'error', any: 'error' },
  code: { word: 'warning', filtered: 'error', any: 'error' },
  script: { filtered: 'error', any: 'error' },
  word: { word: 'warning' },
  expansion: { word: 'warning', filtered: 'warning', any: 'error' },
  option: { any: 'error' },
  influence: { filtered: 'warning', any: 'warning' },
};

const PLAIN_WORD = /^[\p{L}\p{N}_@%+=:,./-]+$/u;
const PATTERN_STRUCTURE = /\(\?(?:i\)|:)|\{\d+(?:,\d*)?\}|[()|?*+^$]/g;
const WORD_CLASS =
  /\[-?(?:[a-z]-[a-z]|[A-Z]-[A-Z]|\d-\d|\\[dw./_-]|\[:(?:alnum|alpha|digit|lower|upper):\]|[\w@%+=:,./])+-?\]/g;

/** Errs towards `any` for a pattern that it cannot read. */
export function freedomOfPattern(source: string): Freedom {
  const withoutStructure = (text: string): string => text.replace(PATTERN_STRUCTURE, '');
  const isNumber = /^(?:\\[d.]|[\d-])+$/.test(withoutStructure(source.replace(/\[(?:\d-\d|\\d|\.)+\]/g, '0')));
  if (isNumber) return 'listed';
  const isWord = (text: string): boolean =>
    /^(?:\\[dw./_-]|[\w@%=:,/-])+$/.test(withoutStructure(text.replace(WORD_CLASS, 'a')));
  if (isWord(source)) return 'word';
  // A space that starts a range, as in `[ -~]`, admits much more than spaces.
  return isWord(source.replace(/ (?!-[^\]])/g, '_')) ? 'filtered' : 'any';
}

export function freedomOf({ type, choices, pattern }: Param): Freedom {
  if (type === 'integer' || type === 'boolean') return 'plain';
  // A path is resolved, so the command gets more than the choice itself.
  if (choices) return type === 'string' && choices.every((choice) => PLAIN_WORD.test(choice)) ? 'plain' : 'listed';
  return pattern ? freedomOfPattern(pattern.source) : 'filtered';
}

/** Only a value that is certain to arrive makes an error, since an error keeps the daemon from starting. */
export function severityOf(risk: Risk, { name, isCertain }: CallerValue, freedom: Freedom): Severity | undefined {
  const severity = SEVERITY[risk][freedom];
  // Whoever gives `stdin` to an interpreter may mean to run scripts.
  const isDeliberate = name === STANDARD_INPUT && (risk === 'code' || risk === 'script');
  return severity && (isDeliberate || !isCertain ? 'warning' : severity);
}

export function valuesNamed(names: readonly string[]): CallerValue[] {
  return names.map((name) => ({ name, isCertain: true }));
}

export function doubted(values: readonly CallerValue[]): CallerValue[] {
  return values.map((value) => ({ ...value, isCertain: false }));
}

export function carriedBy(operands: readonly Operand[]): CallerValue[] {
  return operands.flatMap(({ carried }) => carried);
}

export function asPlaceholders(values: readonly CallerValue[]): string {
  return values.map(({ name }) => `{%${name}%}`).join('');
}

export function plainOperand(text: string): Operand {
  return { text, source: text, placeholders: [], carried: [] };
}
