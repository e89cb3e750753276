import type { Slot, Span } from '../command/template.js';

/** A place where a placeholder's value, a variable's value or the output of some commands is put in. */
export interface Reference extends Span {
  readonly kind: 'placeholder' | 'variable' | 'substitution';
  /** Empty for a substitution. */
  readonly name: string;
  /** Where it stands. One in a here-document also stands at that document's `<<`. */
  readonly positions: readonly number[];
  /** Parts of the variable's text are replaced on the way. */
  readonly isAltered?: boolean;
}

export interface ScannedWord extends Span {
  /** With quotes removed. Expansions are kept as written. */
  readonly parts: (string | Slot)[];
  readonly raw: string;
  /** The characters outside quotes and expansions, with `_` for each stretch of the rest. */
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
  /** Its own, or that of the nearest compound command around it that has one. */
  input?: Input | undefined;
  output?: Output | undefined;
  /** A `!` stands before its pipeline. */
  readonly isNegated?: boolean;
  /** Set when the words are the elements in `name=(...)`. */
  readonly array?: string;
}

/** Text that a shell reads as arithmetic or as a variable's name. */
export interface Evaluated extends Span {
  /** The array of which it is a subscript. */
  readonly array?: string | undefined;
}

export interface Branch {
  /** Those of an arm of `case`. */
  readonly patterns: readonly ScannedWord[];
  readonly steps: Step[];
}

/** Exactly one branch runs. Where the script may run none, the last branch is empty. */
export interface Choice {
  readonly kind: 'choice';
  readonly branches: Branch[];
  /** How the command before it ends when the first branch runs. */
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
  /** Something here needs a shell: an operator, an expansion, a pattern or a comment. */
  readonly hasSyntax: boolean;
}

export const ASSIGNMENT = /^([A-Za-z_]\w*)(?:\[.*\])?\+?=/s;

export const DECLARES = /^(?:declare|typeset|local|export|readonly)$/;

export function isWithin(inner: Span, outer: Span): boolean {
  return inner.start >= outer.start && inner.end <= outer.end;
}

/** A command's words from its program on. */
export function withoutAssignments({ words, array }: ScannedCommand): readonly ScannedWord[] {
  const first = words.findIndex(({ raw }) => !ASSIGNMENT.test(raw));
  return first < 0 || array !== undefined ? [] : words.slice(first);
}
