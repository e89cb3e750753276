import { resolveProgram } from '../command/argv.js';
import { type Argument, FREE_ARGS, type Shell, type Template } from '../command/template.js';
import { BASH_BUILTINS, hasBraceExpansion, misreadArguments, misreadScript } from '../lint/bashisms.js';
import { findsItsOwnShell, hasVariableRange, pitfallsIn } from '../lint/script-pitfalls.js';
import { checkArguments, checkScript, type Inputs } from '../lint/template-check.js';
import { typingMistakesInList, typingMistakesInScript } from '../lint/typing-mistakes.js';
import { runsSudo } from '../lint/wrappers.js';
import { CodeError, namesIn, parseWord, TemplateError, textOf } from './placeholder.js';
import { PROGRAM_ADVICE, programsNamedBy } from './program-choices.js';
import { type Scan, type ScannedWord, withoutAssignments } from './scanned-script.js';
import { compileScript, countsItsOperands, removableWords, unquotedNames } from './script.js';
import { chooseShell } from './shebang.js';
import { defaultShell } from './shell.js';
import { scanShell } from './shell-scan.js';
import { asScript, throughVariables } from './through-variables.js';

/** A `cmd` or a guard as it is written. A nested list holds words that go or stay together. */
export type CommandLine = string | readonly (string | readonly string[])[];

export interface TemplateOptions extends Inputs {
  /** For a script with no `#!` line. */
  readonly shell?: Shell | undefined;
  /** The names in the command's environment. */
  readonly variables?: readonly string[];
}

const SHELL_WORDS = new Set(
  `! . : { [[ alias case cd command eval exec exit export for getopts hash if read readonly return set shift source
  times trap type ulimit umask unset until wait while } do done then elif else fi esac`.split(/\s+/),
);

/** Compiles a `cmd`. A relative program is found from `folder`. Throws a `TemplateError`. */
export function compileTemplate(cmd: CommandLine, folder: string, options: TemplateOptions = {}): Template {
  try {
    return compileAsWritten(cmd, folder, options);
  } catch (error) {
    const advice = error instanceof CodeError && adviceThatLoads(cmd, folder, options);
    throw advice ? new CodeError(error.problem, advice) : error;
  }
}

/** How to write a refused command line through variables, if that form loads with no warning. */
function adviceThatLoads(cmd: CommandLine, folder: string, options: TemplateOptions): string | undefined {
  try {
    const source = typeof cmd === 'string' ? cmd.trim() : asScript(cmd.flat());
    const { shell } = chooseShell(source, folder, options.env?.PATH, options.shell);
    const rewritten = throughVariables(source, shell.dialect, options.params);
    const loads = rewritten && compileAsWritten(rewritten.script, folder, { ...options, shell }).warnings.length === 0;
    return loads ? rewritten.advice : undefined;
  } catch (error) {
    if (error instanceof TemplateError) return undefined;
    throw error;
  }
}

function compileAsWritten(cmd: CommandLine, folder: string, options: TemplateOptions): Template {
  if (typeof cmd !== 'string') {
    const words = cmd.flatMap((item) =>
      typeof item === 'string' ? listItem(item, options) : nestedList(item, options),
    );
    return direct(words, folder, options, typingMistakesInList(cmd.flat()));
  }
  const source = cmd.replace(/^\s+/, '').replace(/(?<!\n)\n+$/, '');
  const { shell, warning } = chooseShell(source, folder, options.env?.PATH, options.shell);
  const scan = scanShell(source, shell.dialect);
  const mistakes = [
    ...(warning ? [warning] : []),
    ...typingMistakesInScript(source, scan),
    ...pitfallsIn(scan, shell.dialect, (name) => isOptional(name, options)),
  ];
  if (needsShell(source, scan, shell)) return throughShell(source, scan, shell, options, mistakes);
  const written = scan.commands[0]?.words ?? [];
  const braces = hasBraceExpansion(written.filter((word) => !hasVariableRange(word)))
    ? ['braces are not expanded here; add "shell: bash", or put them in quotes']
    : [];
  const words = written.map((word) => wordOfString(word, options));
  return direct(words, folder, options, [...mistakes, ...braces]);
}

function needsShell(source: string, { hasSyntax, commands }: Scan, { program, dialect }: Shell): boolean {
  const first = /^\S*/.exec(source)?.[0] ?? '';
  if (hasSyntax || SHELL_WORDS.has(first) || /^[A-Za-z_]\w*=/.test(first)) return true;
  const isChosenForItsSyntax = dialect !== 'posix' && program !== defaultShell().program;
  return (
    isChosenForItsSyntax &&
    (BASH_BUILTINS.test(first) ||
      /^(?:time|(?:test|printf) -v) /.test(source) ||
      hasBraceExpansion(commands[0]?.words ?? []))
  );
}

function bareName([first]: ScannedWord['parts']): string | undefined {
  return typeof first === 'object' && first.bare ? first.name : undefined;
}

function isOptional(name: string, { params }: Inputs): boolean {
  return params?.get(name)?.optional ?? false;
}

function wordOfString(word: ScannedWord, inputs: Inputs): Argument {
  const needs = unquotedNames(word).filter((name) => isOptional(name, inputs));
  return { word: word.parts, spreads: bareName(word.parts), needs };
}

function listItem(text: string, inputs: Inputs): Argument {
  const word = parseWord(text);
  const names = namesIn(word);
  const spreads = word.length === 1 ? names[0] : undefined;
  return { word, spreads, needs: names.filter((name) => isOptional(name, inputs)) };
}

function nestedList(texts: readonly string[], inputs: Inputs): Argument[] {
  const words = texts.map((text) => listItem(text, inputs));
  const needs = words.flatMap((word) => word.needs);
  if (needs.length === 0) {
    throw new TemplateError(
      'a nested list needs the placeholder of a parameter with "optional: yes"; put a script that starts with "[" in quotes',
    );
  }
  return words.map((word) => ({ ...word, needs, nested: true }));
}

function refuseListInTest(texts: readonly string[], bare: readonly (string | undefined)[], { params }: Inputs): void {
  const name = bare.find((each) => params?.get(each ?? '')?.maxValues !== undefined);
  if (name === undefined || !countsItsOperands(texts)) return;
  throw new TemplateError(`a test cannot take the several values of {%${name}%}; loop over them with "for"`);
}

function direct(
  written: readonly Argument[],
  folder: string,
  inputs: TemplateOptions,
  mistakes: readonly string[],
): Template {
  const [first, ...rest] = written;
  // Without a shell there are no assignments to pass over: the first word is the program, whatever it looks like.
  const isChosen = namesIn(first?.word ?? []).length > 0;
  const names = first && isChosen ? programsNamedBy(first.word, inputs.params) : [textOf(first?.word ?? [])];
  if (!names) throw new TemplateError(`the caller would choose the program to run; ${PROGRAM_ADVICE}`);
  if (!first || names[0] === '') throw new TemplateError('it names no program');
  if (first.needs.length > 0) throw new TemplateError('the program cannot stand in a nested list');
  const texts = written.map(({ word }) => textOf(word));
  refuseListInTest(
    texts,
    rest.map(({ spreads }) => spreads),
    inputs,
  );
  const programs = names.map((name) => resolveProgram(name, folder));
  const program = { word: isChosen ? first.word : programs, needs: [] };
  const keptEmpty = (each: Argument): Argument =>
    each.needs.length === 0 || each.nested ? each : { word: each.word, needs: [] };
  const words = [program, ...(countsItsOperands(texts) ? rest.map(keptEmpty) : rest)];
  return {
    words,
    script: undefined,
    names: new Set(words.flatMap(({ word }) => namesIn(word))),
    programs,
    programFolder: isChosen ? folder : undefined,
    usesSudo: runsSudo(texts),
    warnings: [...checkArguments(words, inputs), ...mistakes, ...misreadArguments(texts, inputs.variables)],
  };
}

function throughShell(
  source: string,
  scan: Scan,
  shell: Shell,
  options: TemplateOptions,
  mistakes: readonly string[],
): Template {
  if (scan.steps.length === 0) throw new TemplateError('it names no program');
  for (const words of scan.commands.map(withoutAssignments)) {
    refuseListInTest(
      words.map(({ raw }) => raw),
      words.map(({ parts }) => bareName(parts)),
      options,
    );
  }
  const removable = new Set(scan.commands.flatMap(removableWords));
  const started = scan.commands.flatMap(({ words: [first], array }) =>
    first && array === undefined && /^\/[\w./+-]+$/.test(first.raw) ? first.raw : [],
  );
  const misread = misreadScript(source, scan, shell, options.variables);
  return {
    words: [],
    script: compileScript(source, scan, shell, (name) => isOptional(name, options)),
    names: new Set(scan.slots.map((slot) => slot.name)),
    programs: shell.program === defaultShell().program ? started : [shell.program, ...started],
    usesSudo: scan.commands.some((command) => runsSudo(withoutAssignments(command).map(({ raw }) => raw))),
    warnings: [
      ...checkScript(source, scan, shell.dialect, removable, options),
      ...mistakes,
      ...findsItsOwnShell(scan),
      ...misread,
    ],
    isMisread: misread.length > 0,
  };
}

/** A direct command with the free arguments at its end. */
export function withArgsAppended(template: Template): Template {
  const appended = { word: [{ name: FREE_ARGS }], spreads: FREE_ARGS, needs: [] };
  return { ...template, words: [...template.words, appended], names: new Set([...template.names, FREE_ARGS]) };
}
