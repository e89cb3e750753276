// The terms of the taint analysis. `lint.ts` says how the analysis works.

/** Says that some text may hold a value that the caller sent. */
export interface Taint {
  /** Where the value comes from: the name of a placeholder, or `STANDARD_INPUT`. */
  readonly source: string;
  /** False when the script may have sanitised or rejected the value, or when the flow rests on a guess. */
  readonly isCertain: boolean;
  /** The last variable that held the value, for messages. */
  readonly variable?: string | undefined;
}

/** The source that stands for a request's body. No placeholder can have this name. */
export const STANDARD_INPUT = 'standard input';

/** A word of a command after expansion, and the taints that reach it. */
export interface Operand {
  /** The operator's text in the word. */
  readonly text: string;
  /** The same text with a placeholder wherever a tainted value arrives, so that it can be scanned as a script. */
  readonly marked: string;
  /** The placeholders that are written in the word, or in a substitution inside it. */
  readonly placeholders: readonly string[];
  /** The taints that reach the word, directly or through variables. */
  readonly taints: readonly Taint[];
  /** The taints that the script has written to the file which this word names. */
  readonly fileTaints?: readonly Taint[];
}

/** The taints in a command's standard input. */
export interface StandardInput {
  readonly taints: readonly Taint[];
  /** The input is written out in the script, as a here-document is. */
  readonly isInline?: boolean;
}

export const NO_INPUT: StandardInput = { taints: [] };

/**
 * What tainted text would do at a sink.
 * - `program`: it names the program.
 * - `command`: its placeholder is written in the code on a command line, where one word is enough to run anything.
 * - `code`: it becomes part of some code by another route, such as a variable or a pipe.
 * - `script`: the same for a shell's code, where a plain word is harmless unless it names the program.
 * - `word`: it lands in a place in such a script where even a plain word is code.
 * - `expansion`: a shell expands it a second time, which runs a command only if it holds `$` or a backtick.
 * - `option`: it could be an option of a builtin, and so ask for such an expansion.
 * - `influence`: it reaches a query or picks a file to run, which the operator may well intend.
 */
export type SinkKind = 'program' | 'command' | 'code' | 'script' | 'word' | 'expansion' | 'option' | 'influence';

/** A place where text is more than data, and the taints that reach it. */
export interface Sink {
  readonly kind: SinkKind;
  readonly taints: readonly Taint[];
  readonly message: string;
  /** Replaces the usual advice in the message. */
  readonly advice?: string | undefined;
}

export function taintsFrom(sources: readonly string[]): Taint[] {
  return sources.map((source) => ({ source, isCertain: true }));
}

export function asUncertain(taints: readonly Taint[]): Taint[] {
  return taints.map((taint) => ({ ...taint, isCertain: false }));
}

/** Keeps one taint for each source. It is certain if any taint of that source was. */
export function uniqueTaints(taints: readonly Taint[]): Taint[] {
  const bySource = new Map<string, Taint>();
  for (const taint of taints) if (!bySource.get(taint.source)?.isCertain) bySource.set(taint.source, taint);
  return [...bySource.values()];
}

export function collectTaints(operands: readonly Operand[]): Taint[] {
  return operands.flatMap(({ taints }) => taints);
}

export function asPlaceholders(taints: readonly Taint[]): string {
  return taints.map(({ source }) => `{%${source}%}`).join('');
}

export function plainOperand(text: string): Operand {
  return { text, marked: text, placeholders: [], taints: [] };
}
