import type { Placeholder } from './placeholder.js';

/** A stretch of a script's text. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A placeholder in a script. `double` also stands for a here-document, and `dollar` is `$'...'`. */
export interface Slot extends Placeholder, Span {
  readonly quoting: 'none' | 'single' | 'double' | 'dollar';
  /** It is a whole, unquoted word of a command. */
  bare: boolean;
}

/** A place where the value of a placeholder or a variable is put in. */
export interface Reference {
  readonly kind: 'placeholder' | 'variable';
  readonly name: string;
  /** Where it stands. One in a here-document also stands at that document's `<<`. */
  readonly positions: readonly number[];
}

export interface ScannedWord extends Span {
  /** With quotes removed. Expansions are kept as written. */
  readonly parts: (string | Slot)[];
  readonly raw: string;
  /** The characters outside quotes and expansions, with `_` for each stretch of the rest. */
  readonly unquoted: string;
}

/** A simple command, without its redirections and the keywords before it. */
export interface ScannedCommand {
  readonly words: readonly ScannedWord[];
  /** From the start of its pipeline to its own end. */
  readonly pipeline: Span;
  /** What feeds its standard input: earlier stages of a pipeline, here-documents and here-strings. */
  readonly inputs: Span[];
  /** The files that its output is redirected to, as written. */
  readonly outputs: readonly string[];
  /** Set when the words are the elements in `name=(...)`. */
  readonly array?: string;
}

/** Text that a shell reads as arithmetic or as a variable's name. */
export interface Evaluated extends Span {
  /** The array of which it is a subscript. */
  readonly array?: string | undefined;
}

export interface Scan {
  readonly commands: readonly ScannedCommand[];
  readonly slots: readonly Slot[];
  readonly references: readonly Reference[];
  readonly evaluated: readonly Evaluated[];
  /** Every operator, redirection and expansion, as written. */
  readonly syntax: readonly string[];
  /** Something here needs a shell: an operator, an expansion, a pattern or a comment. */
  readonly hasSyntax: boolean;
}

export const ASSIGNMENT = /^([A-Za-z_]\w*)(?:\[.*\])?\+?=/s;

export function isWithin(inner: Span, outer: Span): boolean {
  return inner.start >= outer.start && inner.end <= outer.end;
}

/** A command's words from its program on. */
export function withoutAssignments({ words, array }: ScannedCommand): readonly ScannedWord[] {
  const first = words.findIndex(({ raw }) => !ASSIGNMENT.test(raw));
  return first < 0 || array !== undefined ? [] : words.slice(first);
}
