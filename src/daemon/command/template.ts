// A compiled command line, as plain data. `template/` makes it at load, and `argv.ts` fills it in for each request.

/** The name of the placeholder for free arguments. */
export const FREE_ARGS = 'foca_args';

interface Placeholder {
  readonly name: string;
}

/** One word of a command line: the operator's text, with placeholders between its parts. */
export type Word = readonly (string | Placeholder)[];

/** One word of a command that runs without a shell. */
export interface Argument {
  readonly word: Word;
  /** The placeholder's name, if the word is a bare placeholder. Such a word gives one argument for each value. */
  readonly spreads?: string | undefined;
  /** The word is left out unless the caller sends all of these `optional` parameters. */
  readonly needs: readonly string[];
  /** The word stands in a nested list. */
  readonly nested?: boolean;
}

/** `posix` has nothing beyond the standard. The others have arrays and `[[`, and evaluate data in more places. */
export type Dialect = 'posix' | 'bash' | 'ksh' | 'zsh';

export interface Shell {
  /** A name to find on the command's PATH, or an absolute path. */
  readonly program: string;
  readonly dialect: Dialect;
  /** The options on the script's `#!` line. */
  readonly options: readonly string[];
}

/** A range of a script's text. `end` is exclusive. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A placeholder in a script. */
export interface Slot extends Placeholder, Span {
  /** The quotes around the placeholder. `double` also stands for a here-document, and `dollar` is `$'...'`. */
  readonly quoting: 'none' | 'single' | 'double' | 'dollar';
  /** The placeholder is a whole, unquoted word of a command. */
  bare: boolean;
}

/** An operator's shell script, ready to be given values. */
export interface Script {
  readonly shell: Shell;
  readonly source: string;
  readonly slots: readonly Slot[];
  /** The words that are left out when one of their `optional` parameters is absent. */
  readonly optionalWords: readonly (Span & { readonly needs: readonly string[] })[];
}

/** A command line, ready to be given values. */
export interface Template {
  /** The program and its arguments. A script has none. */
  readonly words: readonly Argument[];
  /** Set if the operator wrote shell syntax. */
  readonly script: Script | undefined;
  /** The names of the placeholders in use. */
  readonly names: ReadonlySet<string>;
  /** The programs that the command line is known to start. */
  readonly programs: readonly string[];
  /** The folder from which a relative program is found. It is set when a placeholder completes the program's name. */
  readonly programFolder?: string | undefined;
}

/** Whether a slot is a bare `{%foca_args%}`, which becomes `"$@"`. */
export function isAllArguments(slot: Slot): boolean {
  return slot.bare && slot.name === FREE_ARGS;
}
