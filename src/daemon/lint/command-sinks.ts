// Finds the sinks of one simple command, looking through its assignments and through wrappers such as `sudo`.

import { basename } from 'node:path';
import { parseWord, placeholderNames } from '../template/placeholder.js';
import { programsNamedBy } from '../template/program-choices.js';
import { ASSIGNMENT } from '../template/scanned-script.js';
import { WRAPPERS, type Wrapper } from '../template/wrappers.js';
import { type CommandContext, sinksInProgram, standardInputSink } from './interpreter-sinks.js';
import { type LaunchedCommand, launchedCommands } from './launched-commands.js';
import { firstOperand, hasPlaceholder, hasWord } from './operands.js';
import { withVariable } from './shell-state.js';
import {
  asPlaceholders,
  asUncertain,
  NO_INPUT,
  type Operand,
  plainOperand,
  type Sink,
  type StandardInput,
  taintsFrom,
} from './taint.js';

/** Variables whose value is code, or names a file that a program loads as code. */
const HOLDS_CODE = /^(?:BASH_ENV|PS4|LD_PRELOAD|LD_AUDIT|DYLD_INSERT_LIBRARIES|NODE_OPTIONS|PERL5OPT|RUBYOPT)$/;
/** Variables that list the folders in which programs and libraries are looked for. */
const LEADS_TO_CODE = /^(?:PATH|(?:LD|DYLD)_LIBRARY_PATH|PERL5LIB|PYTHONPATH|PYTHONHOME|RUBYLIB)$/;
const CHOOSES_PROGRAM = 'the caller would choose the program to run';

function sinksInAssignment({ text, taints }: Operand, isExported: boolean): Sink[] {
  const variable = ASSIGNMENT.exec(text)?.[1] ?? '';
  const message = `the caller would choose code to run through ${variable}`;
  if (LEADS_TO_CODE.test(variable)) return [{ kind: 'influence', taints: taints, message }];
  if (!HOLDS_CODE.test(variable)) return [];
  // A shell expands PS4 only while it traces.
  const isRead = isExported && variable !== 'PS4';
  return [{ kind: 'code', taints: isRead ? taints : asUncertain(taints), message }];
}

/** xargs puts its input where the text of `-I` stands, or else at the end. */
function withInputAsArguments(options: readonly Operand[], words: readonly Operand[], input: StandardInput): Operand[] {
  const replaced = /(?:^| )(?:-I ?|--replace=)(\S+)/.exec(options.map(({ text }) => text).join(' '))?.[1];
  const { taints } = input;
  const marked = asPlaceholders(taints);
  if (words.length === 0 || taints.length === 0) return [...words];
  if (replaced === undefined) return [...words, { ...plainOperand(''), marked, taints }];
  return words.map((word) => {
    if (!word.text.includes(replaced)) return word;
    return { ...word, marked: word.marked.replaceAll(replaced, marked), taints: [...word.taints, ...taints] };
  });
}

function sinksInWrapper(program: string, wrapper: Wrapper, args: readonly Operand[], context: CommandContext): Sink[] {
  const at = firstOperand(args, wrapper.valued) + (wrapper.operands ?? 0);
  const options = args.slice(0, at);
  const wrapped = args.slice(at);
  if (program === 'command' && hasWord(options, /^-p?[vV]$/)) return [];
  if (program === 'xargs') {
    const words = withInputAsArguments(options, wrapped, context.input);
    return sinksInCommand(words, { ...context, input: NO_INPUT });
  }
  // Without -u runuser is su, and flock takes its -c after the file.
  if (program === 'runuser' && !hasWord(options, /^(?:-u|--user)/)) return sinksInProgram(program, args, context);
  const hasMoreOptions = wrapped[0]?.text.startsWith('-') ?? false;
  const own = sinksInProgram(program, hasMoreOptions ? args : options, { ...context, input: NO_INPUT });
  const asksForShell = /^(?:sudo|doas)$/.test(program) && hasWord(options, /^(?:-[a-zA-Z]*[is]|--login|--shell)$/);
  const startsShell = wrapped.length === 0 && (asksForShell || program === 'chroot');
  return [...own, ...(startsShell ? [standardInputSink(program, context)] : sinksInCommand(wrapped, context))];
}

/**
 * An operator may well let callers choose the program that runs in a container, so only code counts as a sink there.
 */
function sinksInLaunched({ words, isCertain }: LaunchedCommand, context: CommandContext): Sink[] {
  return sinksInCommand(words, { ...context, placeholders: [] }).flatMap((sink) => {
    if (sink.kind === 'program' || (sink.kind === 'influence' && !isCertain)) return [];
    const taints = isCertain ? sink.taints : asUncertain(sink.taints);
    // A placeholder in this code is rated by what its values can hold, like text that arrives through a variable.
    return { ...sink, taints, kind: sink.kind === 'command' ? 'script' : sink.kind };
  });
}

/** The sink for a program whose name, or a part of whose path, comes from a tainted variable. */
function programSink({ marked, taints }: Operand): Sink {
  const isWholeName = /^(?:\{%[^%]*%\})+$/.test(marked);
  return { kind: isWholeName ? 'code' : 'influence', taints: asUncertain(taints), message: CHOOSES_PROGRAM };
}

/** Checks a program with a placeholder in its name. If the operator has listed its values, each is checked in turn. */
function sinksInChosenProgram(program: Operand, args: readonly Operand[], context: CommandContext): Sink[] {
  const word = parseWord(program.marked);
  const isSpeltOut = !/\$\(|`/.test(program.text) && program.taints.every(({ variable }) => variable === undefined);
  const names = isSpeltOut && placeholderNames(word).length > 0 ? programsNamedBy(word, context.params) : undefined;
  if (!names) return [{ kind: 'program', taints: taintsFrom(program.placeholders), message: CHOOSES_PROGRAM }];
  return names.flatMap((name) => sinksInCommand([plainOperand(name), ...args], context));
}

/** Finds the common ways in which one command would run a caller's text. No list of those can be whole. */
export function sinksInCommand(words: readonly Operand[], context: CommandContext): Sink[] {
  const [first, ...args] = words;
  if (!first) return [];
  const variable = ASSIGNMENT.exec(first.text)?.[1];
  if (variable) {
    const environment = withVariable(context.environment, variable, { taints: first.taints });
    return [...sinksInAssignment(first, args.length > 0), ...sinksInCommand(args, { ...context, environment })];
  }
  if (hasPlaceholder(first)) return sinksInChosenProgram(first, args, context);
  if (first.fileTaints?.length && /[/$]/.test(first.text)) {
    return [{ kind: 'code', taints: first.fileTaints, message: `${first.text} would run the caller's text as code` }];
  }
  const chosen = first.taints.length > 0 ? [programSink(first)] : [];
  const program = basename(first.text);
  if (program === 'export') return args.flatMap((word) => sinksInAssignment(word, true));
  const wrapper = WRAPPERS.get(program);
  if (wrapper) return [...chosen, ...sinksInWrapper(program, wrapper, args, context)];
  const launched = launchedCommands(program, args, context.input).flatMap((each) => sinksInLaunched(each, context));
  return [...chosen, ...sinksInProgram(program, args, context), ...launched];
}
