// Compiles a command line into a `Template`. It refuses only what cannot be compiled. The search for unsafe and
// mistaken command lines is in `lint/`, whose `compileAndLint` is what the catalog calls.

import type { Param } from '../../shared/protocol/params.js';
import { resolveProgram } from '../command/argv.js';
import { type Argument, FREE_ARGS, type Shell, type Template } from '../command/template.js';
import { needsShell } from './needs-shell.js';
import { literalText, parseWord, placeholderNames, TemplateError } from './placeholder.js';
import { PROGRAM_ADVICE, programsNamedBy } from './program-choices.js';
import { type Scan, type ScannedWord, withoutAssignments } from './scanned-script.js';
import { compileScript, isTestCommand, unquotedNames } from './script.js';
import { chooseShell, defaultShell } from './shell.js';
import { scanShell } from './shell-scan.js';

/** A `cmd` or a guard as the operator wrote it. The words of a nested list are kept or left out together. */
export type CommandLine = string | readonly (string | readonly string[])[];

export interface CompileOptions {
  readonly params?: ReadonlyMap<string, Param>;
  /** The command's environment, on whose PATH a shell is looked for. */
  readonly env?: Readonly<Record<string, string>>;
  /** The shell for a script that has no `#!` line. */
  readonly shell?: Shell | undefined;
}

/** A command line that was written as a string, and what the scanner found in it. */
export interface ScannedString {
  readonly source: string;
  readonly scan: Scan;
  readonly shell: Shell;
  /** Set when the shell that the `#!` line names is missing, and `shell` stands in for it. */
  readonly shellWarning: string | undefined;
}

/** A template that runs without a shell. */
export interface CompiledWords {
  readonly template: Template;
  /** The operator's text in each word, without the placeholders. */
  readonly texts: readonly string[];
}

/** A template, with what `lint/` needs to know of how it was written. */
export type Compiled =
  | ({ readonly kind: 'list'; readonly items: readonly string[] } & CompiledWords)
  | ({ readonly kind: 'plain string' } & ScannedString & CompiledWords)
  | ({ readonly kind: 'script'; readonly template: Template } & ScannedString);

const LITERAL_ABSOLUTE_PATH = /^\/[\w./+-]+$/;

/** Compiles a command line, or throws a `TemplateError`. A relative program is found from `folder`. */
export function compileCommandLine(cmd: CommandLine, folder: string, options: CompileOptions): Compiled {
  if (typeof cmd !== 'string') {
    const words = cmd.flatMap((item) =>
      typeof item === 'string' ? parseListItem(item, options) : parseNestedList(item, options),
    );
    return { kind: 'list', items: cmd.flat(), ...compileWords(words, folder, options) };
  }
  const source = cmd.replace(/^\s+/, '').replace(/(?<!\n)\n+$/, '');
  const { shell, warning } = chooseShell(source, folder, options.env?.PATH, options.shell);
  const scan = scanShell(source, shell.dialect);
  const scanned = { source, scan, shell, shellWarning: warning };
  if (needsShell(source, scan, shell)) {
    return { kind: 'script', ...scanned, template: compileForShell(scanned, options) };
  }
  const words = (scan.commands[0]?.words ?? []).map((word) => toArgument(word, options));
  return { kind: 'plain string', ...scanned, ...compileWords(words, folder, options) };
}

/** Adds the free arguments to the end of a template that runs without a shell. */
export function withArgsAppended(template: Template): Template {
  const appended = { word: [{ name: FREE_ARGS }], spreads: FREE_ARGS, needs: [] };
  return { ...template, words: [...template.words, appended], names: new Set([...template.names, FREE_ARGS]) };
}

export function isOptional(name: string, { params }: CompileOptions): boolean {
  return params?.get(name)?.optional ?? false;
}

export function isMultiple(name: string | undefined, { params }: CompileOptions): boolean {
  return params?.get(name ?? '')?.maxValues !== undefined;
}

/** The placeholder's name, if the word is a bare placeholder. */
export function bareName({ parts: [first] }: ScannedWord): string | undefined {
  return typeof first === 'object' && first.bare ? first.name : undefined;
}

function toArgument(word: ScannedWord, options: CompileOptions): Argument {
  const needs = unquotedNames(word).filter((name) => isOptional(name, options));
  return { word: word.parts, spreads: bareName(word), needs };
}

function parseListItem(text: string, options: CompileOptions): Argument {
  const word = parseWord(text);
  const names = placeholderNames(word);
  const spreads = word.length === 1 ? names[0] : undefined;
  return { word, spreads, needs: names.filter((name) => isOptional(name, options)) };
}

function parseNestedList(texts: readonly string[], options: CompileOptions): Argument[] {
  const words = texts.map((text) => parseListItem(text, options));
  const needs = words.flatMap((word) => word.needs);
  if (needs.length === 0) {
    throw new TemplateError(
      'a nested list needs the placeholder of a parameter with "optional: yes"; put a script that starts with "[" in quotes',
    );
  }
  return words.map((word) => ({ ...word, needs, nested: true }));
}

function refuseListInTest(
  texts: readonly string[],
  bareNames: readonly (string | undefined)[],
  options: CompileOptions,
): void {
  const name = bareNames.find((each) => isMultiple(each, options));
  if (name === undefined || !isTestCommand(texts)) return;
  throw new TemplateError(`a test cannot take the several values of {%${name}%}; loop over them with "for"`);
}

/** Makes an optional word give empty text when its parameter is absent. A nested list is still left out. */
function keepWhenAbsent(argument: Argument): Argument {
  return argument.needs.length === 0 || argument.nested ? argument : { word: argument.word, needs: [] };
}

function compileWords(written: readonly Argument[], folder: string, options: CompileOptions): CompiledWords {
  // Without a shell there are no assignments to pass over: the first word is the program, whatever it looks like.
  const [first, ...args] = written;
  if (!first) throw new TemplateError('it names no program');
  const hasPlaceholder = placeholderNames(first.word).length > 0;
  const programNames = hasPlaceholder ? programsNamedBy(first.word, options.params) : [literalText(first.word)];
  if (!programNames) throw new TemplateError(`the caller would choose the program to run; ${PROGRAM_ADVICE}`);
  if (programNames[0] === '') throw new TemplateError('it names no program');
  if (first.needs.length > 0) throw new TemplateError('the program cannot stand in a nested list');

  const texts = written.map(({ word }) => literalText(word));
  const bareNames = args.map(({ spreads }) => spreads);
  refuseListInTest(texts, bareNames, options);

  const programs = programNames.map((name) => resolveProgram(name, folder));
  const program = { word: hasPlaceholder ? first.word : programs, needs: [] };
  const words = [program, ...(isTestCommand(texts) ? args.map(keepWhenAbsent) : args)];
  const template = {
    words,
    script: undefined,
    names: new Set(words.flatMap(({ word }) => placeholderNames(word))),
    programs,
    programFolder: hasPlaceholder ? folder : undefined,
  };
  return { template, texts };
}

function compileForShell({ source, scan, shell }: ScannedString, options: CompileOptions): Template {
  if (scan.steps.length === 0) throw new TemplateError('it names no program');
  for (const words of scan.commands.map(withoutAssignments)) {
    const texts = words.map(({ raw }) => raw);
    refuseListInTest(texts, words.map(bareName), options);
  }
  const started = scan.commands.flatMap(({ words: [first], array }) =>
    first && array === undefined && LITERAL_ABSOLUTE_PATH.test(first.raw) ? first.raw : [],
  );
  return {
    words: [],
    script: compileScript(source, scan, shell, (name) => isOptional(name, options)),
    names: new Set(scan.slots.map((slot) => slot.name)),
    programs: shell.program === defaultShell().program ? started : [shell.program, ...started],
  };
}
