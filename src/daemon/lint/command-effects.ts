import { FREE_ARGS } from '../command/template.js';
import {
  ASSIGNMENT,
  DECLARES,
  type ScannedCommand,
  type ScannedWord,
  withoutAssignments,
} from '../template/scanned-script.js';
import { type CallerValue, carriedBy, type Operand } from './code-risk.js';
import type { Expander } from './expander.js';
import { type Variable, withVariable } from './shell-state.js';
import { afterTest, expressionIn, matchesAnyText } from './value-tests.js';

const ASSIGNS_DEFAULT = /\$\{(\w+):?=[^}]*\}/g;

export function assign(shell: Expander, name: string, variable: Variable): void {
  const { variables, files } = shell.state;
  // A file that was known by this variable's name is another file now.
  const keptFiles = files.has(`$${name}`) ? withVariable(files, `$${name}`, { carried: [] }) : files;
  shell.state = { ...shell.state, variables: withVariable(variables, name, variable), files: keptFiles };
}

function contentOf(text: string, carried: readonly CallerValue[]): Variable {
  const isKnown = carried.length === 0 && !/\$\(|`/.test(text);
  return { carried, text: isKnown ? text : undefined };
}

/** Follows a word such as `name=text`, `name+=text` or `name[1]=text`. */
export function assignWord(shell: Expander, word: ScannedWord): void {
  const { text, carried } = shell.operand(word);
  const [head, name] = ASSIGNMENT.exec(text) ?? [];
  if (head === undefined || name === undefined) return;
  const replaces = head === `${name}=`;
  if (replaces) assign(shell, name, contentOf(text.slice(head.length), carried));
  else assign(shell, name, { carried: [...shell.held(name), ...carried] });
}

function assignArray(shell: Expander, name: string, { words, start }: ScannedCommand): void {
  const elements = words.map((word) => shell.operand(word));
  const appends = shell.script.startsWith(`${name}+=`, start);
  if (appends) assign(shell, name, { carried: [...shell.held(name), ...carriedBy(elements)] });
  else assign(shell, name, contentOf(elements.map(({ text }) => text).join(' '), carriedBy(elements)));
}

/** Words that have passed through a variable no longer count as placeholders written in that place. */
export function setPositional(shell: Expander, words: readonly Operand[]): void {
  shell.state = { ...shell.state, positional: words.map((word) => ({ ...word, placeholders: [] })) };
}

function shift(shell: Expander, count: number): void {
  const { positional } = shell.state;
  // Nobody knows how many free arguments there are, so some may always be left.
  const isFree = ({ carried }: Operand): boolean => carried.some(({ name }) => name === FREE_ARGS);
  if (!positional.every(isFree)) setPositional(shell, positional.slice(count));
}

function followBuiltin(shell: Expander, [first, ...args]: readonly Operand[], command: ScannedCommand): void {
  const texts = args.map(({ text }) => text);
  const program = first?.text;
  switch (program) {
    case 'for':
    case 'select': {
      const items = args.length > 1 ? args.slice(2) : shell.state.positional;
      assign(shell, texts[0] ?? '', contentOf(items[0]?.text ?? '', carriedBy(items)));
      break;
    }
    case 'printf':
      if (texts[0] === '-v')
        assign(shell, texts[1] ?? '', { carried: /%q/.test(texts[2] ?? '') ? [] : carriedBy(args) });
      break;
    case 'read':
    case 'mapfile':
    case 'readarray': {
      const { carried } = shell.inputOf(command);
      for (const name of [program === 'read' ? 'REPLY' : 'MAPFILE', ...texts]) assign(shell, name, { carried });
      break;
    }
    case '.':
    case 'source':
    case 'eval':
      // Code that cannot be seen may fill the variables that were empty.
      for (const [name, { text }] of shell.state.variables) if (text === '') assign(shell, name, { carried: [] });
      break;
    case 'unset':
      for (const name of texts) assign(shell, name, { carried: [] });
      break;
    case 'set': {
      const dashes = texts.indexOf('--');
      if (dashes >= 0 || /^[^-+]|^$/.test(texts[0] ?? '-')) setPositional(shell, args.slice(dashes + 1));
      break;
    }
    case 'shift':
      shift(shell, Number(texts[0]) || 1);
      break;
    case 'getopts':
      assign(shell, 'OPTARG', { carried: [...shell.held('@'), ...carriedBy(args)] });
      break;
    case '[[': {
      const expression = expressionIn(shell.script.slice(command.start, command.end));
      if (expression) assign(shell, 'BASH_REMATCH', { carried: matchesAnyText(expression) ? carriedBy(args) : [] });
      break;
    }
    case 'exit':
    case 'return':
      shell.state = { ...shell.state, endedBy: program };
  }
}

function write(shell: Expander, { source }: Operand, values: readonly CallerValue[], appends: boolean): void {
  if (/^(?:\/dev\/(?!shm)|-|\d$)/.test(source)) return;
  const { files } = shell.state;
  const kept = appends ? (files.get(source)?.carried ?? []) : [];
  shell.state = { ...shell.state, files: withVariable(files, source, { carried: [...kept, ...values] }) };
}

/** Notes what a command has printed, and the files that it went to. */
export function followOutput(
  shell: Expander,
  command: ScannedCommand,
  words: readonly Operand[],
  printed: readonly CallerValue[],
): void {
  shell.printed.set(command, printed);
  if (command.output) write(shell, shell.operand(command.output.file), printed, command.output.appends);
  if (words[0]?.text !== 'tee') return;
  const appends = words.some(({ text }) => text === '-a');
  for (const file of words.slice(1)) write(shell, file, printed, appends);
}

/** Changes the state as a command would that is no function. `words` are those from its program on. */
export function followCommand(shell: Expander, command: ScannedCommand, words: readonly Operand[]): void {
  const written = shell.script.slice(command.start, command.end);
  const [program, ...args] = withoutAssignments(command);
  if (command.array !== undefined) assignArray(shell, command.array, command);
  else if (!program) for (const word of command.words) assignWord(shell, word);
  else if (DECLARES.test(program.raw)) {
    // The elements of an array have been assigned already.
    for (const word of args) if (shell.script[word.end] !== '(') assignWord(shell, word);
  } else followBuiltin(shell, words, command);
  for (const { 0: expansion, 1: name = '', index } of written.matchAll(ASSIGNS_DEFAULT)) {
    const start = command.start + index;
    const end = start + expansion.length;
    const { text, carried } = shell.operand({ start, end, parts: [expansion], raw: expansion, unquoted: '_' });
    assign(shell, name, contentOf(text, carried));
  }
  // Bash keeps each command's last argument in `$_`.
  assign(shell, '_', { carried: carriedBy(words.slice(-1)) });
  shell.state = afterTest(shell.state, command, words, written, shell.inputOf(command));
}
