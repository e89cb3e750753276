import type { Param } from '../../shared/protocol/params.js';
import { FREE_ARGS } from '../command/template.js';
import {
  type CallerValue,
  type CodeUse,
  carriedBy,
  doubted,
  NO_INPUT,
  type Operand,
  type Risk,
  STANDARD_INPUT,
  type StandardInput,
  valuesNamed,
} from './code-risk.js';
import { codeSources, type Interpreter, interpreterNamed, SHELL, STDIN_FILE } from './interpreters.js';
import { firstOperand, hasWord, isFilled } from './operands.js';
import type { Variables } from './shell-state.js';

/** What surrounds a simple command. */
export interface Surroundings {
  readonly input: StandardInput;
  /** Every placeholder of the script, since a file or a descriptor could carry one to a shell. */
  readonly placeholders: readonly string[];
  readonly environment: Variables;
  readonly params: ReadonlyMap<string, Param> | undefined;
  /** Examines the script of an `sh -c`, which gets `args` from `$0` on. */
  nested(shell: string, script: string, args: readonly Operand[], around: Surroundings): CodeUse[];
}

const SHELL_COMMAND_OPTION = /^-[a-zA-Z]*c/;
const SSH_VALUED = /^-[bcDEeFIiJLlmOopRSWw]$/;
const SSH_READS_NO_INPUT = /^-(?:[46AaCqTtvx]*[nNfGV][46AaCqTtvxnNf]*|[WO])$/;

/** A variable of unknown content that is named like a list of options, and so is unlikely to be the host. */
const UNKNOWN_OPTIONS = /^\$\w*(?:opt|option|arg|flag)s$/i;

function runsAsCode(program: string, risk: Risk, values: readonly CallerValue[]): CodeUse {
  return { risk, values, message: `${program} would run the caller's text as code` };
}

/** A placeholder that is written into the code on a command line is refused, whatever becomes of its text. */
function writtenIn(program: string, words: readonly Operand[]): CodeUse {
  return runsAsCode(program, 'command', valuesNamed(words.flatMap((word) => word.placeholders)));
}

export function fromInput(program: string, { input }: Surroundings): CodeUse {
  return runsAsCode(program, 'code', input.carried);
}

function fromFile(program: string, file: Operand): CodeUse[] {
  // Free arguments could be options that take code, and a process substitution makes a file of the text itself.
  const areFreeArguments = file.text === '' && file.carried.some(({ name }) => name === FREE_ARGS);
  const isCode = file.text.startsWith('<(') || areFreeArguments;
  const message = `the caller would choose the script that ${program} runs`;
  const byName: CodeUse = { risk: 'influence', values: file.carried, message };
  return [runsAsCode(program, 'code', file.inFile ?? []), isCode ? runsAsCode(program, 'code', file.carried) : byName];
}

/** Words that a shell joins and runs. */
function asScript(
  program: string,
  words: readonly Operand[],
  args: readonly Operand[],
  around: Surroundings,
): CodeUse[] {
  const script = words.map(({ source }) => source).join(' ');
  const uses = [writtenIn(program, words), runsAsCode(program, 'script', carriedBy(words))];
  return [...uses, ...around.nested(program, script, args, around)];
}

function throughShell(program: string, args: readonly Operand[], around: Surroundings): CodeUse[] {
  const at = firstOperand(args, /^(?:[-+][a-zA-Z]*[oO]|--rcfile|--init-file)$/);
  const options = args.slice(0, at);
  const script = args[at];
  const takesCommand = hasWord(options, SHELL_COMMAND_OPTION);
  // A choice in the script's place could be `-c`, which makes code of the words after it.
  const mayBeOption = args.slice(0, at + 1).some(isFilled) && !takesCommand;
  const written = writtenIn(program, mayBeOption ? args : options);
  if (hasWord(options, /^(?:--version|--help|-n)$/)) return [written];
  if (!script)
    return [written, runsAsCode(program, 'command', valuesNamed(around.placeholders)), fromInput(program, around)];
  if (takesCommand) return [written, ...asScript(program, [script], args.slice(at + 1), around)];
  const readsInput = hasWord(options, /^-[a-zA-Z]*s|^-$/) || STDIN_FILE.test(script.text);
  return readsInput ? [written, fromInput(program, around)] : [written, ...fromFile(program, script)];
}

function throughSsh(written: readonly Operand[], around: Surroundings): CodeUse[] {
  const args = written.some(isFilled) ? written : written.filter(({ source }) => !UNKNOWN_OPTIONS.test(source));
  const hostAt = firstOperand(args, SSH_VALUED);
  const afterHost = args.slice(hostAt + 1);
  const remote = afterHost.slice(firstOperand(afterHost, SSH_VALUED));
  const options = args.slice(0, args.length - remote.length);
  const localCommands = options.filter(({ text }) => /(?:Proxy|Local|Remote)Command/i.test(text));
  const uses = [writtenIn('ssh', afterHost), runsAsCode('ssh', 'code', carriedBy(localCommands))];
  const input = hasWord(options, SSH_READS_NO_INPUT) ? NO_INPUT : around.input;
  // The environment does not travel to another host.
  const there = { ...around, input, environment: new Map() };
  if (!remote[0] || isFilled(remote[0])) uses.push(fromInput('ssh', there));
  return [...uses, ...asScript('ssh', remote, [], there)];
}

function throughQueryTool(program: string, tool: Interpreter, args: readonly Operand[], around: Surroundings): CodeUse {
  const { code, attachedCode, fromInput: readsInput } = codeSources(tool, args);
  // SQLite takes its statements after the name of the database.
  const statements = program === 'sqlite3' ? args.slice(firstOperand(args, /^-(?:separator|cmd|init)$/) + 1) : [];
  const input = readsInput && statements.length === 0 ? around.input.carried : [];
  // A request's body that goes to such a tool is meant as its statements.
  const written = input.filter(({ name }) => name !== STANDARD_INPUT);
  return runsAsCode(program, 'influence', [...carriedBy([...code, ...attachedCode, ...statements]), ...written]);
}

function throughInterpreter(
  program: string,
  interpreter: Interpreter,
  args: readonly Operand[],
  around: Surroundings,
): CodeUse[] {
  const { code, attachedCode, possibleCode, file, fromInput: readsInput } = codeSources(interpreter, args);
  const uses = [runsAsCode(program, 'code', [...carriedBy(attachedCode), ...doubted(carriedBy(possibleCode))])];
  if (interpreter.risk === 'command') uses.unshift(writtenIn(program, [...code, ...possibleCode]));
  const startsShell = /^(?:su|runuser|flock|script)$/.test(program);
  if (startsShell) uses.push(...code.flatMap((word) => asScript(program, [word], [], around)));
  else uses.push(runsAsCode(program, 'code', carriedBy(code)));
  if (readsInput) uses.push(fromInput(program, around));
  return file ? [...uses, ...fromFile(program, file)] : uses;
}

function throughSource(program: string, [file]: readonly Operand[], around: Surroundings): CodeUse[] {
  if (!file) return [];
  if (STDIN_FILE.test(file.text)) return [writtenIn(program, [file]), fromInput(program, around)];
  return [writtenIn(program, [file]), ...fromFile(program, file)];
}

/** Where this program itself would take a caller's text for code. */
export function evaluatedBy(program: string, args: readonly Operand[], around: Surroundings): CodeUse[] {
  switch (program) {
    case 'eval':
      return asScript(program, args, [], around);
    case 'trap':
    case 'watch': {
      const script = args.slice(firstOperand(args, /^(?:-n|--interval)$/));
      return [writtenIn(program, args), ...asScript(program, script, [], around)];
    }
    case 'let':
      return [writtenIn(program, args)];
    case 'alias':
      return [runsAsCode(program, 'code', carriedBy(args))];
    case '.':
    case 'source':
      return throughSource(program, args, around);
    case 'ssh':
      return throughSsh(args, around);
  }
  if (SHELL.test(program)) return throughShell(program, args, around);
  const interpreter = interpreterNamed(program);
  if (!interpreter) return [];
  if (interpreter.risk === 'influence') return [throughQueryTool(program, interpreter, args, around)];
  return throughInterpreter(program, interpreter, args, around);
}
