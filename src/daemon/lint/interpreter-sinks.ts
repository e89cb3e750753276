// Finds the sinks of the programs that run code themselves: shells, ssh, interpreters and query tools.

import type { Param } from '../../shared/protocol/params.js';
import { FREE_ARGS } from '../command/template.js';
import { findInterpreter, type Interpreter, locateCode, SHELL, STDIN_FILE } from './interpreters.js';
import { firstOperand, hasPlaceholder, hasWord } from './operands.js';
import type { Variables } from './shell-state.js';
import {
  asUncertain,
  collectTaints,
  NO_INPUT,
  type Operand,
  type Sink,
  type SinkKind,
  STANDARD_INPUT,
  type StandardInput,
  type Taint,
  taintsFrom,
} from './taint.js';

/** What the search for sinks knows of a simple command, besides its words. */
export interface CommandContext {
  readonly input: StandardInput;
  /** Every placeholder of the script, since a file or a descriptor could carry one to a shell. */
  readonly placeholders: readonly string[];
  readonly environment: Variables;
  readonly params: ReadonlyMap<string, Param> | undefined;
  /** Searches the script of an `sh -c`, whose positional parameters are `args`, from `$0` on. */
  sinksInNestedScript(shell: string, script: string, args: readonly Operand[], context: CommandContext): Sink[];
}

const SHELL_COMMAND_OPTION = /^-[a-zA-Z]*c/;
const SSH_VALUED = /^-[bcDEeFIiJLlmOopRSWw]$/;
const SSH_READS_NO_INPUT = /^-(?:[46AaCqTtvx]*[nNfGV][46AaCqTtvxnNf]*|[WO])$/;

/** A variable of unknown content that is named like a list of options, and so is unlikely to be the host. */
const UNKNOWN_OPTIONS = /^\$\w*(?:opt|option|arg|flag)s$/i;

function codeSink(program: string, kind: SinkKind, taints: readonly Taint[]): Sink {
  return { kind, taints, message: `${program} would run the caller's text as code` };
}

/** A placeholder that is written in the code on a command line is a sink, even if the script sanitises its value. */
function placeholderSink(program: string, words: readonly Operand[]): Sink {
  return codeSink(program, 'command', taintsFrom(words.flatMap((word) => word.placeholders)));
}

export function standardInputSink(program: string, { input }: CommandContext): Sink {
  return codeSink(program, 'code', input.taints);
}

function scriptFileSinks(program: string, file: Operand): Sink[] {
  // Free arguments could be options that take code, and a process substitution makes a file of the text itself.
  const areFreeArguments = file.text === '' && file.taints.some(({ source }) => source === FREE_ARGS);
  const isCode = file.text.startsWith('<(') || areFreeArguments;
  const message = `the caller would choose the script that ${program} runs`;
  const byName: Sink = { kind: 'influence', taints: file.taints, message };
  return [codeSink(program, 'code', file.fileTaints ?? []), isCode ? codeSink(program, 'code', file.taints) : byName];
}

/** The sinks in words that a shell joins and runs as a script. */
function shellCodeSinks(
  program: string,
  words: readonly Operand[],
  args: readonly Operand[],
  context: CommandContext,
): Sink[] {
  const script = words.map(({ marked }) => marked).join(' ');
  const sinks = [placeholderSink(program, words), codeSink(program, 'script', collectTaints(words))];
  return [...sinks, ...context.sinksInNestedScript(program, script, args, context)];
}

function sinksInShell(program: string, args: readonly Operand[], context: CommandContext): Sink[] {
  const at = firstOperand(args, /^(?:[-+][a-zA-Z]*[oO]|--rcfile|--init-file)$/);
  const options = args.slice(0, at);
  const script = args[at];
  const takesCommand = hasWord(options, SHELL_COMMAND_OPTION);
  // A choice in the script's place could be `-c`, which makes code of the words after it.
  const mayBeOption = args.slice(0, at + 1).some(hasPlaceholder) && !takesCommand;
  const written = placeholderSink(program, mayBeOption ? args : options);
  if (hasWord(options, /^(?:--version|--help|-n)$/)) return [written];
  if (!script) {
    const anyPlaceholder = codeSink(program, 'command', taintsFrom(context.placeholders));
    return [written, anyPlaceholder, standardInputSink(program, context)];
  }
  if (takesCommand) return [written, ...shellCodeSinks(program, [script], args.slice(at + 1), context)];
  const readsInput = hasWord(options, /^-[a-zA-Z]*s|^-$/) || STDIN_FILE.test(script.text);
  return readsInput ? [written, standardInputSink(program, context)] : [written, ...scriptFileSinks(program, script)];
}

function sinksInSsh(written: readonly Operand[], context: CommandContext): Sink[] {
  const args = written.some(hasPlaceholder) ? written : written.filter(({ marked }) => !UNKNOWN_OPTIONS.test(marked));
  const hostAt = firstOperand(args, SSH_VALUED);
  const afterHost = args.slice(hostAt + 1);
  const remote = afterHost.slice(firstOperand(afterHost, SSH_VALUED));
  const options = args.slice(0, args.length - remote.length);
  const localCommands = options.filter(({ text }) => /(?:Proxy|Local|Remote)Command/i.test(text));
  const sinks = [placeholderSink('ssh', afterHost), codeSink('ssh', 'code', collectTaints(localCommands))];
  const input = hasWord(options, SSH_READS_NO_INPUT) ? NO_INPUT : context.input;
  // The environment does not travel to another host.
  const remoteContext = { ...context, input, environment: new Map() };
  if (!remote[0] || hasPlaceholder(remote[0])) sinks.push(standardInputSink('ssh', remoteContext));
  return [...sinks, ...shellCodeSinks('ssh', remote, [], remoteContext)];
}

function queryToolSink(program: string, tool: Interpreter, args: readonly Operand[], context: CommandContext): Sink {
  const { code, attachedCode, readsInput } = locateCode(tool, args);
  // SQLite takes its statements after the name of the database.
  const statements = program === 'sqlite3' ? args.slice(firstOperand(args, /^-(?:separator|cmd|init)$/) + 1) : [];
  const input = readsInput && statements.length === 0 ? context.input.taints : [];
  // The operator who passes a request's body to such a tool intends it as the tool's statements.
  const written = input.filter(({ source }) => source !== STANDARD_INPUT);
  return codeSink(program, 'influence', [...collectTaints([...code, ...attachedCode, ...statements]), ...written]);
}

function sinksInInterpreter(
  program: string,
  interpreter: Interpreter,
  args: readonly Operand[],
  context: CommandContext,
): Sink[] {
  const { code, attachedCode, possibleCode, file, readsInput } = locateCode(interpreter, args);
  const possibleTaints = asUncertain(collectTaints(possibleCode));
  const sinks = [codeSink(program, 'code', [...collectTaints(attachedCode), ...possibleTaints])];
  if (interpreter.sinkKind === 'command') sinks.unshift(placeholderSink(program, [...code, ...possibleCode]));
  const startsShell = /^(?:su|runuser|flock|script)$/.test(program);
  if (startsShell) sinks.push(...code.flatMap((word) => shellCodeSinks(program, [word], [], context)));
  else sinks.push(codeSink(program, 'code', collectTaints(code)));
  if (readsInput) sinks.push(standardInputSink(program, context));
  return file ? [...sinks, ...scriptFileSinks(program, file)] : sinks;
}

function sinksInSourcedFile(program: string, [file]: readonly Operand[], context: CommandContext): Sink[] {
  if (!file) return [];
  if (STDIN_FILE.test(file.text)) return [placeholderSink(program, [file]), standardInputSink(program, context)];
  return [placeholderSink(program, [file]), ...scriptFileSinks(program, file)];
}

/** Finds where this program itself would take text for code. Programs that it starts are not searched. */
export function sinksInProgram(program: string, args: readonly Operand[], context: CommandContext): Sink[] {
  switch (program) {
    case 'eval':
      return shellCodeSinks(program, args, [], context);
    case 'trap':
    case 'watch': {
      const script = args.slice(firstOperand(args, /^(?:-n|--interval)$/));
      return [placeholderSink(program, args), ...shellCodeSinks(program, script, [], context)];
    }
    case 'let':
      return [placeholderSink(program, args)];
    case 'alias':
      return [codeSink(program, 'code', collectTaints(args))];
    case '.':
    case 'source':
      return sinksInSourcedFile(program, args, context);
    case 'ssh':
      return sinksInSsh(args, context);
  }
  if (SHELL.test(program)) return sinksInShell(program, args, context);
  const interpreter = findInterpreter(program);
  if (!interpreter) return [];
  if (interpreter.sinkKind === 'influence') return [queryToolSink(program, interpreter, args, context)];
  return sinksInInterpreter(program, interpreter, args, context);
}
