import { renderScript } from '../command/argv.js';
import type { Script, Shell } from '../command/template.js';
import {
  ASSIGNMENT,
  DECLARES,
  type Scan,
  type ScannedCommand,
  type ScannedWord,
  withoutAssignments,
} from './scanned-script.js';
import { isWrapper } from './wrappers.js';

const TEST = /^(?:\S*\/)?(?:test|\[\[?)$/;

/**
 * Whether a command is a test, whose meaning depends on the number of its operands. Without an operand, `test -n` is
 * true, so an absent value must give such a command an empty word.
 */
export function isTestCommand([program = '', ...args]: readonly string[]): boolean {
  return program === 'case' || TEST.test(program) || (isWrapper(program) && args.some((word) => TEST.test(word)));
}

/** The words of a command that may be left out. An assignment stays, and assigns empty text. */
export function removableWords(command: ScannedCommand): readonly ScannedWord[] {
  if (command.array !== undefined) return command.words;
  const [program, ...args] = withoutAssignments(command);
  if (!program || isTestCommand([program, ...args].map(({ raw }) => raw))) return [];
  return DECLARES.test(program.raw) ? args.filter(({ raw }) => !ASSIGNMENT.test(raw)) : args;
}

/**
 * The unquoted placeholders of a word. The word is left out when one of them is absent, while a quoted one gives empty
 * text.
 */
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

/** The script as a call with every parameter would run it, for a check of its syntax. */
export function sampleText(script: Script): string {
  return renderScript(script, { args: [], params: new Map(script.slots.map(({ name }) => [name, ''])) }).text;
}
