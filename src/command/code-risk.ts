import type { Param } from './params.js';

/** A word of a command, and the names of the caller's values that reach it. */
export interface Operand {
  /** The operator's text in it. */
  readonly text: string;
  /** The placeholders in it, or in a substitution inside it. */
  readonly placeholders: readonly string[];
  /** Those whose text ends up in it, through variables too. */
  readonly carried: readonly string[];
  /** Those that the script writes to a file of this name. */
  readonly inFile?: readonly string[];
}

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
 * - `expansion`: a shell expands it once more, which runs a command only if it holds `$` or a backtick.
 * - `option`: it could be an option of a builtin, and so ask for such an expansion.
 * - `influence`: it reaches a query or picks a file to run, which an operator may well mean.
 */
export type Risk = 'program' | 'command' | 'code' | 'expansion' | 'option' | 'influence';

/** A place where a caller's text would be more than data. */
export interface CodeUse {
  readonly risk: Risk;
  readonly names: readonly string[];
  readonly message: string;
}

export type Severity = 'error' | 'warning';

const SEVERITY: Record<Risk, Partial<Record<Freedom, Severity>>> = {
  program: { plain: 'error', listed: 'error', word: 'error', filtered: 'error', any: 'error' },
  command: { listed: 'error', word: 'error', filtered: 'error', any: 'error' },
  code: { word: 'warning', filtered: 'error', any: 'error' },
  expansion: { word: 'warning', filtered: 'warning', any: 'error' },
  option: { any: 'error' },
  influence: { filtered: 'warning', any: 'warning' },
};

const PLAIN_WORD = /^[\p{L}\p{N}_@%+=:,./-]+$/u;
const PATTERN_STRUCTURE = /\(\?(?:i\)|:)|\{\d+(?:,\d*)?\}|[()|?*+^$]/g;
const WORD_CLASS =
  /\[-?(?:[a-z]-[a-z]|[A-Z]-[A-Z]|\d-\d|\\[dw.-]|\[:(?:alnum|alpha|digit|lower|upper):\]|[\w@%+=:,./])+-?\]/g;

/** Errs towards `any` for a pattern that it cannot read. */
export function freedomOfPattern(source: string): Freedom {
  const withoutStructure = (text: string): string => text.replace(PATTERN_STRUCTURE, '');
  const isNumber = /^(?:\\[d.]|[\d-])+$/.test(withoutStructure(source.replace(/\[(?:\d-\d|\\d|\.)+\]/g, '0')));
  if (isNumber) return 'listed';
  return /^(?:\\[dw.-]|[\w@%=:,/-])+$/.test(withoutStructure(source.replace(WORD_CLASS, 'a'))) ? 'word' : 'any';
}

export function freedomOf({ type, choices, pattern }: Param): Freedom {
  if (type === 'integer' || type === 'boolean') return 'plain';
  // A path is resolved, so the command gets more than the choice itself.
  if (choices) return type === 'string' && choices.every((choice) => PLAIN_WORD.test(choice)) ? 'plain' : 'listed';
  return pattern ? freedomOfPattern(pattern.source) : 'filtered';
}

export function severityOf({ risk, names }: CodeUse, freedom: (name: string) => Freedom): Severity | undefined {
  const severities = names.map((name) => {
    // Whoever gives `stdin` to an interpreter may mean to run scripts.
    const isDeliberate = name === STANDARD_INPUT && risk === 'code';
    return isDeliberate ? 'warning' : SEVERITY[risk][freedom(name)];
  });
  return severities.includes('error') ? 'error' : severities.find(Boolean);
}

export function namesCarried(operands: readonly (Operand | undefined)[]): string[] {
  return operands.flatMap((operand) => operand?.carried ?? []);
}

/** Variables that choose what code runs. */
export const CODE_VARIABLE =
  /^(?:PATH|IFS|ENV|BASH_ENV|SHELLOPTS|PS4|(?:LD|DYLD)_\w+|NODE_OPTIONS|PERL5(?:OPT|LIB)|PYTHON(?:PATH|STARTUP|HOME)|RUBY(?:OPT|LIB))$/;
