import { basename } from 'node:path';
import { namesIn, parseWord } from '../template/placeholder.js';
import { programsNamedBy } from '../template/program-choices.js';
import { ASSIGNMENT } from '../template/scanned-script.js';
import { WRAPPERS, type Wrapper } from '../template/wrappers.js';
import {
  asPlaceholders,
  type CodeUse,
  doubted,
  NO_INPUT,
  type Operand,
  plainOperand,
  type StandardInput,
  valuesNamed,
} from './code-risk.js';
import { evaluatedBy, fromInput, type Surroundings } from './evaluators.js';
import { type Launched, launchedCommands } from './launched-commands.js';
import { firstOperand, hasWord, isFilled } from './operands.js';
import { withVariable } from './shell-state.js';

const HOLDS_CODE = /^(?:BASH_ENV|PS4|LD_PRELOAD|LD_AUDIT|DYLD_INSERT_LIBRARIES|NODE_OPTIONS|PERL5OPT|RUBYOPT)$/;
const LEADS_TO_CODE = /^(?:PATH|(?:LD|DYLD)_LIBRARY_PATH|PERL5LIB|PYTHONPATH|PYTHONHOME|RUBYLIB)$/;
const CHOOSES_PROGRAM = 'the caller would choose the program to run';

function assignmentRisks({ text, carried }: Operand, isExported: boolean): CodeUse[] {
  const variable = ASSIGNMENT.exec(text)?.[1] ?? '';
  const message = `the caller would choose code to run through ${variable}`;
  if (LEADS_TO_CODE.test(variable)) return [{ risk: 'influence', values: carried, message }];
  if (!HOLDS_CODE.test(variable)) return [];
  // A shell expands PS4 only while it traces.
  const isRead = isExported && variable !== 'PS4';
  return [{ risk: 'code', values: isRead ? carried : doubted(carried), message }];
}

/** xargs puts its input where the text of `-I` stands, or else at the end. */
function withInputAsArguments(options: readonly Operand[], words: readonly Operand[], input: StandardInput): Operand[] {
  const mark = /(?:^| )(?:-I ?|--replace=)(\S+)/.exec(options.map(({ text }) => text).join(' '))?.[1];
  const { carried } = input;
  const source = asPlaceholders(carried);
  if (words.length === 0 || carried.length === 0) return [...words];
  if (mark === undefined) return [...words, { ...plainOperand(''), source, carried }];
  return words.map((word) => {
    if (!word.text.includes(mark)) return word;
    return { ...word, source: word.source.replaceAll(mark, source), carried: [...word.carried, ...carried] };
  });
}

function wrapperRisks(program: string, wrapper: Wrapper, args: readonly Operand[], around: Surroundings): CodeUse[] {
  const at = firstOperand(args, wrapper.valued) + (wrapper.operands ?? 0);
  const options = args.slice(0, at);
  const wrapped = args.slice(at);
  if (program === 'command' && hasWord(options, /^-p?[vV]$/)) return [];
  if (program === 'xargs') {
    return commandRisks(withInputAsArguments(options, wrapped, around.input), { ...around, input: NO_INPUT });
  }
  // Without -u runuser is su, and flock takes its -c after the file.
  if (program === 'runuser' && !hasWord(options, /^(?:-u|--user)/)) return evaluatedBy(program, args, around);
  const hasMoreOptions = wrapped[0]?.text.startsWith('-') ?? false;
  const own = evaluatedBy(program, hasMoreOptions ? args : options, { ...around, input: NO_INPUT });
  const asksForShell = /^(?:sudo|doas)$/.test(program) && hasWord(options, /^(?:-[a-zA-Z]*[is]|--login|--shell)$/);
  const startsShell = wrapped.length === 0 && (asksForShell || program === 'chroot');
  return [...own, ...(startsShell ? [fromInput(program, around)] : commandRisks(wrapped, around))];
}

/** An operator may well let callers choose what runs in a container, so only code counts there. */
function launchedRisks({ words, isCertain }: Launched, around: Surroundings): CodeUse[] {
  return commandRisks(words, { ...around, placeholders: [] }).flatMap((use) => {
    if (use.risk === 'program' || (use.risk === 'influence' && !isCertain)) return [];
    const values = isCertain ? use.values : doubted(use.values);
    // A placeholder in the code is judged by what its value can say, like text that arrives through a variable.
    return { ...use, values, risk: use.risk === 'command' ? 'script' : use.risk };
  });
}

/** A variable gives the program, or a part of its path. */
function programRisk({ source, carried }: Operand): CodeUse {
  const isWholeName = /^(?:\{%[^%]*%\})+$/.test(source);
  return { risk: isWholeName ? 'code' : 'influence', values: doubted(carried), message: CHOOSES_PROGRAM };
}

/** A placeholder is written in the program's name. If the operator has listed its values, each is checked in turn. */
function chosenProgramRisks(program: Operand, args: readonly Operand[], around: Surroundings): CodeUse[] {
  const word = parseWord(program.source);
  const isSpeltOut = !/\$\(|`/.test(program.text) && program.carried.every(({ variable }) => variable === undefined);
  const names = isSpeltOut && namesIn(word).length > 0 ? programsNamedBy(word, around.params) : undefined;
  if (!names) return [{ risk: 'program', values: valuesNamed(program.placeholders), message: CHOOSES_PROGRAM }];
  return names.flatMap((name) => commandRisks([plainOperand(name), ...args], around));
}

/** The common ways for one command to run a caller's text. No list of them can be whole. */
export function commandRisks(words: readonly Operand[], around: Surroundings): CodeUse[] {
  const [first, ...args] = words;
  if (!first) return [];
  const variable = ASSIGNMENT.exec(first.text)?.[1];
  if (variable) {
    const environment = withVariable(around.environment, variable, { carried: first.carried });
    return [...assignmentRisks(first, args.length > 0), ...commandRisks(args, { ...around, environment })];
  }
  if (isFilled(first)) return chosenProgramRisks(first, args, around);
  if (first.inFile?.length && /[/$]/.test(first.text)) {
    return [{ risk: 'code', values: first.inFile, message: `${first.text} would run the caller's text as code` }];
  }
  const chosen = first.carried.length > 0 ? [programRisk(first)] : [];
  const program = basename(first.text);
  if (program === 'export') return args.flatMap((word) => assignmentRisks(word, true));
  const wrapper = WRAPPERS.get(program);
  if (wrapper) return [...chosen, ...wrapperRisks(program, wrapper, args, around)];
  const launched = launchedCommands(program, args, around.input).flatMap((each) => launchedRisks(each, around));
  return [...chosen, ...evaluatedBy(program, args, around), ...launched];
}
