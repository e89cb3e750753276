import { FREE_ARGS } from '../command/placeholder.js';
import { type Shell, shellArgv } from '../command/shell.js';
import { type Values, valuesFor } from '../command/values.js';
import { isWrapper } from '../lint/wrappers.js';
import {
  ASSIGNMENT,
  DECLARES,
  type Scan,
  type ScannedCommand,
  type ScannedWord,
  type Slot,
  type Span,
  withoutAssignments,
} from './scanned-script.js';

/** An operator's shell script, ready to be given values. */
export interface Script {
  readonly shell: Shell;
  readonly source: string;
  readonly slots: readonly Slot[];
  /** The words that are left out when one of their `optional` parameters is absent. */
  readonly optionalWords: readonly (Span & { readonly needs: readonly string[] })[];
}

const TEST = /^(?:\S*\/)?(?:test|\[\[?)$/;

/** Without an operand, `test -n` is true, so these get an empty word in place of none. */
export function countsItsOperands([program = '', ...args]: readonly string[]): boolean {
  return program === 'case' || TEST.test(program) || (isWrapper(program) && args.some((word) => TEST.test(word)));
}

/** The words of a command that may be left out. An assignment stays, and assigns empty text. */
export function removableWords(command: ScannedCommand): readonly ScannedWord[] {
  if (command.array !== undefined) return command.words;
  const [program, ...args] = withoutAssignments(command);
  if (!program || countsItsOperands([program, ...args].map(({ raw }) => raw))) return [];
  return DECLARES.test(program.raw) ? args.filter(({ raw }) => !ASSIGNMENT.test(raw)) : args;
}

/** The placeholders that take their word with them when they are absent. One in quotes gives empty text instead. */
export function unquotedNames({ parts }: ScannedWord): string[] {
  return parts.flatMap((part) => (typeof part === 'object' && part.quoting === 'none' ? part.name : []));
}

export function compileScript(source: string, scan: Scan, shell: Shell, isOptional: (name: string) => boolean): Script {
  const optionalWords = scan.commands
    .flatMap(removableWords)
    .map((word) => ({ start: word.start, end: word.end, needs: unquotedNames(word).filter(isOptional) }))
    .filter(({ needs }) => needs.length > 0);
  return { shell, source, slots: scan.slots, optionalWords };
}

export function isAllArguments(slot: Slot): boolean {
  return slot.bare && slot.name === FREE_ARGS;
}

function referenceTo(variables: readonly string[], slot: Slot): string {
  if (isAllArguments(slot)) return '"$@"';
  const joined = variables.map((variable) => `\${${variable}}`).join(slot.bare ? '" "' : ' ');
  return { none: `"${joined}"`, single: `'"${joined}"'`, dollar: `'"${joined}"$'`, double: joined }[slot.quoting];
}

/**
 * Values follow the script as positional parameters. A prelude moves them into variables, and leaves the free
 * arguments in `"$@"`. The text depends on how many values each parameter has, and never on what they are.
 */
export function renderScript(
  { source, slots, optionalWords }: Script,
  values: Values,
): { text: string; positional: string[] } {
  const positional: string[] = [];
  const variables = new Map<string, string[]>();
  for (const slot of slots) {
    if (isAllArguments(slot) || variables.has(slot.name)) continue;
    const texts = slot.name === FREE_ARGS ? [values.args.join(' ')] : valuesFor(slot.name, values);
    variables.set(
      slot.name,
      texts.map((_, index) => `foca_${positional.length + index}`),
    );
    positional.push(...texts);
  }
  const leftOut = optionalWords.filter(({ needs }) => needs.some((name) => !values.params.has(name)));
  const edits = [
    ...leftOut.map(({ start, end }) => ({ start, end, text: '' })),
    ...slots.map((slot) => ({ ...slot, text: referenceTo(variables.get(slot.name) ?? [], slot) })),
  ];
  let text = positional.map((_, index) => `foca_${index}=$1; shift; `).join('');
  let at = 0;
  for (const edit of edits.sort((a, b) => a.start - b.start)) {
    const isInWordLeftOut = edit.start < at;
    if (isInWordLeftOut) continue;
    text += source.slice(at, edit.start) + edit.text;
    at = edit.end;
  }
  if (slots.some(isAllArguments)) positional.push(...values.args);
  return { text: text + source.slice(at), positional };
}

export function scriptArgv(script: Script, values: Values): string[] {
  const { text, positional } = renderScript(script, values);
  return [...shellArgv(script.shell, text), ...positional];
}

/** The script as a call with every parameter would run it, for a check of its syntax. */
export function sampleText(script: Script): string {
  return renderScript(script, { args: [], params: new Map(script.slots.map(({ name }) => [name, ''])) }).text;
}
