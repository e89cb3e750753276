// What `scanShell` finds in a script. All positions are offsets into the script's text.

import type { Slot, Span } from '../command/template.js';

/** A place where the shell inserts a placeholder's value, a variable's value or the output of some commands. */
export interface Reference extends Span {
  readonly kind: 'placeholder' | 'variable' | 'substitution';
  /** The name of the placeholder or variable. It is empty for a substitution. */
  readonly name: string;
  /** The offsets at which the reference counts. A reference in a here-document also counts at that document's `<<`. */
  readonly positions: readonly number[];
  /** The expansion replaces parts of the variable's text, as `${name//a/b}` does. */
  readonly isAltered?: boolean;
}

export interface ScannedWord extends Span {
  /** The word without its quotes: single characters, placeholders, and expansions as they are written. */
  readonly parts: (string | Slot)[];
  readonly raw: string;
  /** The characters outside quotes and expansions, with one `_` for each quoted part or expansion. */
  readonly unquoted: string;
}

/** What feeds a command's standard input. `text` is a here-document, a here-string or a process substitution. */
export type Input =
  | { readonly kind: 'pipe'; readonly stage: Span }
  | { readonly kind: 'text'; readonly redirection: Span }
  | { readonly kind: 'file'; readonly file: ScannedWord };

/** Where standard output is redirected to. */
export interface Output {
  readonly file: ScannedWord;
  readonly appends: boolean;
}

/** A simple command, without its redirections and the keywords before it. */
export interface ScannedCommand extends Span {
  readonly words: readonly ScannedWord[];
  /** The command's own input, or else that of the nearest compound command around it that has one. */
  input?: Input | undefined;
  output?: Output | undefined;
  /** A `!` stands before the command's pipeline. */
  readonly isNegated?: boolean;
  /** The array's name, when the words are the elements in `name=(...)`. */
  readonly array?: string;
}

/** Text that a shell reads as arithmetic or as a variable's name. */
export interface Evaluated extends Span {
  /** The array's name, when the text is a subscript. */
  readonly array?: string | undefined;
}

export interface Branch {
  /** The patterns, when the branch is an arm of `case`. */
  readonly patterns: readonly ScannedWord[];
  readonly steps: Step[];
}

/**
 * An `if`, a `case`, or a chain of `&&` or `||`. Exactly one branch runs. If the script may run none, the last branch
 * is empty.
 */
export interface Choice {
  readonly kind: 'choice';
  readonly branches: Branch[];
  /** The result of the preceding command on which the first branch runs. */
  readonly firstOn: 'success' | 'failure';
  /** The word that a `case` examines. */
  subject?: ScannedWord | undefined;
}

export interface FunctionDefinition {
  readonly kind: 'function';
  readonly name: string;
  readonly steps: Step[];
  readonly start: number;
  end: number;
}

/** A part of a script, in the order in which the shell comes to it. */
export type Step =
  | { readonly kind: 'command'; readonly command: ScannedCommand }
  | { readonly kind: 'evaluated'; readonly span: Evaluated }
  | { readonly kind: 'loop' | 'subshell'; readonly steps: Step[] }
  | Choice
  | FunctionDefinition;

export interface Scan {
  readonly steps: readonly Step[];
  /** The stages of pipelines whose output goes to a next stage. */
  readonly pipedStages: readonly Span[];
  readonly commands: readonly ScannedCommand[];
  readonly slots: readonly Slot[];
  readonly references: readonly Reference[];
  /** Every operator, redirection and expansion, as written. */
  readonly syntax: readonly string[];
  /** The script needs a shell, because it has an operator, an expansion, a pattern or a comment. */
  readonly hasSyntax: boolean;
}

export const ASSIGNMENT = /^([A-Za-z_]\w*)(?:\[.*\])?\+?=/s;

/** Matches the builtins whose arguments may be assignments. */
export const DECLARES = /^(?:declare|typeset|local|export|readonly)$/;

export function isWithin(inner: Span, outer: Span): boolean {
  return inner.start >= outer.start && inner.end <= outer.end;
}

/** A command's words from its program on. */
export function withoutAssignments({ words, array }: ScannedCommand): readonly ScannedWord[] {
  const first = words.findIndex(({ raw }) => !ASSIGNMENT.test(raw));
  return first < 0 || array !== undefined ? [] : words.slice(first);
}
