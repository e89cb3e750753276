import { resolve } from 'node:path';
import { FREE_ARGS, namesIn, parseWord, TemplateError, textOf, type Word } from './placeholder.js';
import { type Scan, type Slot, scanShell } from './shell-scan.js';
import { findSlip, type Operand, type Slip } from './slips.js';

/** The words of a program's command line. `spread` takes each free argument as a word of its own. */
export interface Template {
  readonly words: readonly (Word | 'spread')[];
  /** The script that `words` give to `/bin/sh`, if the operator wrote shell syntax. */
  readonly script: string | undefined;
  /** The placeholders in use. */
  readonly names: ReadonlySet<string>;
  /** The programs it is known to start. */
  readonly programs: readonly string[];
}

/** A caller's input, once it has been checked. */
export interface Values {
  readonly args: readonly string[];
  readonly params: ReadonlyMap<string, string>;
}

const SHELL_WORDS = new Set(
  `! . : { [[ alias case cd command eval exec exit export for getopts hash if read readonly return set shift source
  times trap type ulimit umask unset until wait while`.split(/\s+/),
);

/** Compiles a `cmd`. A relative program is found from `folder`. Throws a `TemplateError`. */
export function compileTemplate(cmd: string | readonly string[], folder: string): Template {
  if (typeof cmd !== 'string') {
    const words = cmd.map(parseWord);
    return direct(
      words.map((word) => (word.length === 1 && namesIn(word)[0] === FREE_ARGS ? 'spread' : word)),
      folder,
    );
  }
  const script = cmd.replace(/^\s+/, '').replace(/(?<!\n)\n+$/, '');
  const scan = scanShell(script);
  const words = scan.commands[0] ?? [];
  const first = words[0]?.raw ?? '';
  if (scan.hasSyntax || SHELL_WORDS.has(first) || /^[A-Za-z_]\w*=/.test(first)) return throughShell(script, scan);
  return direct(
    words.map(({ parts }) => (parts.some(spreads) ? 'spread' : parts)),
    folder,
  );
}

function spreads(part: string | Slot): boolean {
  return typeof part !== 'string' && part.bare && part.name === FREE_ARGS;
}

function operandOf(word: Word | 'spread'): Operand {
  return word === 'spread' ? { text: '', filled: true } : { text: textOf(word), filled: namesIn(word).length > 0 };
}

function refuse(slip: Slip | undefined): void {
  if (slip) throw new TemplateError(`${slip.message}; a placeholder may only be an argument to a fixed program`);
}

function direct(words: readonly (Word | 'spread')[], folder: string): Template {
  const names = new Set(words.flatMap((word) => (word === 'spread' ? FREE_ARGS : namesIn(word))));
  const operands = words.map(operandOf);
  const [first] = operands;
  // Without a shell there are no assignments to pass over: the first word is the program, whatever it looks like.
  refuse(findSlip(first?.filled ? [{ text: '', filled: true }] : operands, names.size > 0));
  if (!first?.text) throw new TemplateError('it names no program');
  const program = first.text.includes('/') ? resolve(folder, first.text) : first.text;
  return { words: [[program], ...words.slice(1)], script: undefined, names, programs: [program] };
}

/**
 * Values follow the script as positional parameters. A prelude moves the single ones into variables and leaves
 * the free arguments in `"$@"`, so the script's text is the same for every call.
 */
function throughShell(script: string, { commands, slots }: Scan): Template {
  if (commands.length === 0) throw new TemplateError('it names no program');
  for (const words of commands) {
    refuse(
      findSlip(
        words.map(({ parts, filled }) => ({ text: textOf(parts), filled })),
        slots.length > 0,
      ),
    );
  }
  const singles = [...new Set(slots.filter((slot) => !spreads(slot)).map((slot) => slot.name))];
  let text = singles.map((_, index) => `foca_${index}=$1; shift; `).join('');
  let at = 0;
  for (const slot of slots) {
    const variable = spreads(slot) ? '$@' : `\${foca_${singles.indexOf(slot.name)}}`;
    const reference = { none: `"${variable}"`, single: `'"${variable}"'`, double: variable }[slot.quoting];
    text += script.slice(at, slot.start) + reference;
    at = slot.end;
  }
  text += script.slice(at);
  const values = singles.map((name) => [{ name }]);
  return {
    words: [
      ['/bin/sh'],
      ['-c'],
      ['--'],
      [text],
      ['sh'],
      ...values,
      ...(slots.some(spreads) ? ['spread' as const] : []),
    ],
    script: text,
    names: new Set(slots.map((slot) => slot.name)),
    programs: commands.flatMap(([first]) => (first && /^\/[\w./+-]+$/.test(first.raw) ? first.raw : [])),
  };
}

/** A direct command with the free arguments at its end, and what is unsafe about that, if anything. */
export function withArgsAppended(template: Template): { template: Template; slip: Slip | undefined } {
  const words = [...template.words, 'spread' as const];
  return {
    template: { ...template, words, names: new Set([...template.names, FREE_ARGS]) },
    slip: findSlip(words.map(operandOf), true),
  };
}

/** One word stays one word: free arguments inside it are joined with spaces. */
export function renderWord(word: Word, { args, params }: Values): string {
  let text = '';
  for (const part of word) {
    if (typeof part === 'string') text += part;
    else text += part.name === FREE_ARGS ? args.join(' ') : (params.get(part.name) ?? '');
  }
  return text;
}

export function renderArgv(template: Template, values: Values): string[] {
  const argv: string[] = [];
  for (const word of template.words) {
    if (word === 'spread') argv.push(...values.args);
    else argv.push(renderWord(word, values));
  }
  return argv;
}
