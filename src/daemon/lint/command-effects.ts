// Changes the state of the analysis as one command would change the shell's variables, arguments and files.

import { FREE_ARGS } from '../command/template.js';
import {
  ASSIGNMENT,
  DECLARES,
  type ScannedCommand,
  type ScannedWord,
  withoutAssignments,
} from '../template/scanned-script.js';
import type { Expander } from './expander.js';
import { afterTest, expressionIn, matchesAnyText } from './sanitisers.js';
import { type Variable, withVariable } from './shell-state.js';
import { collectTaints, type Operand, type Taint } from './taint.js';

/** Matches a device, an option or the number of a descriptor. */
const NOT_A_FILE = /^(?:\/dev\/(?!shm)|-|\d$)/;
/** Matches `${name:=text}`. */
const ASSIGNS_DEFAULT = /\$\{(\w+):?=[^}]*\}/g;

export function assign(shell: Expander, name: string, variable: Variable): void {
  const { variables, files } = shell.state;
  // A file that the script named through this variable is a different file after the assignment.
  const keptFiles = files.has(`$${name}`) ? withVariable(files, `$${name}`, { taints: [] }) : files;
  shell.state = { ...shell.state, variables: withVariable(variables, name, variable), files: keptFiles };
}

function toVariable(text: string, taints: readonly Taint[]): Variable {
  const isKnown = taints.length === 0 && !/\$\(|`/.test(text);
  return { taints, text: isKnown ? text : undefined };
}

/** Follows a word such as `name=text`, `name+=text` or `name[1]=text`. */
export function assignWord(shell: Expander, word: ScannedWord): void {
  const { text, taints } = shell.operand(word);
  const [head, name] = ASSIGNMENT.exec(text) ?? [];
  if (head === undefined || name === undefined) return;
  const replaces = head === `${name}=`;
  if (replaces) assign(shell, name, toVariable(text.slice(head.length), taints));
  else assign(shell, name, { taints: [...shell.variableTaints(name), ...taints] });
}

function assignArray(shell: Expander, name: string, { words, start }: ScannedCommand): void {
  const elements = words.map((word) => shell.operand(word));
  const appends = shell.script.startsWith(`${name}+=`, start);
  if (appends) assign(shell, name, { taints: [...shell.variableTaints(name), ...collectTaints(elements)] });
  else assign(shell, name, toVariable(elements.map(({ text }) => text).join(' '), collectTaints(elements)));
}

/** Words that have passed through a variable no longer count as placeholders written in that place. */
export function setPositional(shell: Expander, words: readonly Operand[]): void {
  shell.state = { ...shell.state, positional: words.map((word) => ({ ...word, placeholders: [] })) };
}

function shift(shell: Expander, count: number): void {
  const { positional } = shell.state;
  // The number of free arguments is not known, so some may always be left.
  const isFree = ({ taints }: Operand): boolean => taints.some(({ source }) => source === FREE_ARGS);
  if (!positional.every(isFree)) setPositional(shell, positional.slice(count));
}

function followBuiltin(shell: Expander, [first, ...args]: readonly Operand[], command: ScannedCommand): void {
  const texts = args.map(({ text }) => text);
  const program = first?.text;
  switch (program) {
    case 'for':
    case 'select': {
      const items = args.length > 1 ? args.slice(2) : shell.state.positional;
      assign(shell, texts[0] ?? '', toVariable(items[0]?.text ?? '', collectTaints(items)));
      break;
    }
    case 'printf': {
      const [option, name = '', format = ''] = texts;
      const isQuoted = format.includes('%q');
      if (option === '-v') assign(shell, name, { taints: isQuoted ? [] : collectTaints(args) });
      break;
    }
    case 'read':
    case 'mapfile':
    case 'readarray': {
      const { taints } = shell.standardInput(command);
      for (const name of [program === 'read' ? 'REPLY' : 'MAPFILE', ...texts]) assign(shell, name, { taints });
      break;
    }
    case '.':
    case 'source':
    case 'eval':
      // The code that these run is not known, and may fill the variables that were empty.
      for (const [name, { text }] of shell.state.variables) if (text === '') assign(shell, name, { taints: [] });
      break;
    case 'unset':
      for (const name of texts) assign(shell, name, { taints: [] });
      break;
    case 'set': {
      const dashes = texts.indexOf('--');
      const startsWithOperand = /^[^-+]|^$/.test(texts[0] ?? '-');
      if (dashes >= 0 || startsWithOperand) setPositional(shell, args.slice(dashes + 1));
      break;
    }
    case 'shift':
      shift(shell, Number(texts[0]) || 1);
      break;
    case 'getopts':
      assign(shell, 'OPTARG', { taints: [...shell.variableTaints('@'), ...collectTaints(args)] });
      break;
    case '[[': {
      const expression = expressionIn(shell.script.slice(command.start, command.end));
      if (expression) assign(shell, 'BASH_REMATCH', { taints: matchesAnyText(expression) ? collectTaints(args) : [] });
      break;
    }
    case 'exit':
    case 'return':
      shell.state = { ...shell.state, endedBy: program };
  }
}

function writeFile(shell: Expander, { marked }: Operand, taints: readonly Taint[], appends: boolean): void {
  if (NOT_A_FILE.test(marked)) return;
  const { files } = shell.state;
  const kept = appends ? (files.get(marked)?.taints ?? []) : [];
  shell.state = { ...shell.state, files: withVariable(files, marked, { taints: [...kept, ...taints] }) };
}

/** Records the taints in a command's output, and in the files that the output goes to. */
export function followOutput(
  shell: Expander,
  command: ScannedCommand,
  words: readonly Operand[],
  output: readonly Taint[],
): void {
  shell.outputs.set(command, output);
  if (command.output) writeFile(shell, shell.operand(command.output.file), output, command.output.appends);
  if (words[0]?.text !== 'tee') return;
  const appends = words.some(({ text }) => text === '-a');
  for (const file of words.slice(1)) writeFile(shell, file, output, appends);
}

/** Follows a command that is not a function call. `words` are its words from the program on. */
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
    const { text, taints } = shell.operand({ start, end, parts: [expansion], raw: expansion, unquoted: '_' });
    assign(shell, name, toVariable(text, taints));
  }
  // Bash keeps each command's last argument in `$_`.
  assign(shell, '_', { taints: collectTaints(words.slice(-1)) });
  shell.state = afterTest(shell.state, command, words, written, shell.standardInput(command));
}
