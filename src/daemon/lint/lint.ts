// Finds what is unsafe or mistaken in a command line. This runs only when a commands file is loaded.
//
// A caller's text always reaches a program as data (see `command/argv.ts`), but the program may run that data as code,
// as `sh -c {%name%}` does. A taint analysis looks for such places:
//
// 1. The sources are what a caller sends: parameters, free arguments and standard input. `taint-check.ts` sets them up.
// 2. `data-flow.ts` walks a script in the order in which it would run, and taint spreads through variables, pipes,
//    files and functions. A test in the script can sanitise a source (`sanitisers.ts`).
// 3. `find-sinks.ts` asks of each command where it would take text for code. Each such place is a sink.
// 4. `severity.ts` rates each taint that reaches a sink, by the kind of sink and by what the source's values can hold.
//    A taint that is certain to arrive can be an error. One that only may arrive is at most a warning.
//
// The analysis knows the common interpreters and wrappers, but no such list is whole, so it proves nothing safe.
// `bashisms.ts`, `script-pitfalls.ts` and `typing-mistakes.ts` are not part of it. They warn of likely mistakes.

import type { Template } from '../command/template.js';
import {
  type CommandLine,
  type Compiled,
  type CompiledWords,
  type CompileOptions,
  compileCommandLine,
  isOptional,
  type ScannedString,
} from '../template/compile.js';
import { TemplateError } from '../template/placeholder.js';
import { withoutAssignments } from '../template/scanned-script.js';
import { chooseShell } from '../template/shell.js';
import { runsSudo } from '../template/wrappers.js';
import { unexpandedBraces, wrongShellInArguments, wrongShellInScript } from './bashisms.js';
import { pgrepFindsItsShell, pitfallsInScript } from './script-pitfalls.js';
import { type CallerInputs, CodeError, checkArguments, checkScript } from './taint-check.js';
import { typingMistakesInList, typingMistakesInScript } from './typing-mistakes.js';
import { listToScript, rewriteWithVariables } from './variable-advice.js';

export interface LintOptions extends CompileOptions, CallerInputs {
  /** The names of all the variables in the command's environment. */
  readonly variables?: readonly string[];
}

/** A template that may be used, and what was found in it. */
export interface LintedTemplate {
  readonly template: Template;
  readonly warnings: readonly string[];
  readonly usesSudo: boolean;
  /** One of the warnings says that the script is written for another interpreter than the one that runs it. */
  readonly isForOtherShell: boolean;
}

/** Compiles a command line and checks it. Throws a `TemplateError` if it must not be used. */
export function compileAndLint(cmd: CommandLine, folder: string, options: LintOptions = {}): LintedTemplate {
  try {
    return lint(compileCommandLine(cmd, folder, options), options);
  } catch (error) {
    const advice = error instanceof CodeError && adviseRewrite(cmd, folder, options);
    throw advice ? new CodeError(error.problem, advice) : error;
  }
}

/** Says how to write a refused command line with variables, but only if that form would load with no warning. */
function adviseRewrite(cmd: CommandLine, folder: string, options: LintOptions): string | undefined {
  try {
    const source = typeof cmd === 'string' ? cmd.trim() : listToScript(cmd.flat());
    const { shell } = chooseShell(source, folder, options.env?.PATH, options.shell);
    const rewritten = rewriteWithVariables(source, shell.dialect, options.params);
    if (!rewritten) return undefined;
    const { warnings } = lint(compileCommandLine(rewritten.script, folder, { ...options, shell }), options);
    return warnings.length === 0 ? rewritten.advice : undefined;
  } catch (error) {
    if (error instanceof TemplateError) return undefined;
    throw error;
  }
}

function lint(compiled: Compiled, options: LintOptions): LintedTemplate {
  switch (compiled.kind) {
    case 'list':
      return lintWords(compiled, typingMistakesInList(compiled.items), options);
    case 'plain string':
      return lintWords(compiled, [...mistakesInString(compiled, options), ...unexpandedBraces(compiled.scan)], options);
    case 'script':
      return lintScript(compiled.template, compiled, options);
  }
}

function mistakesInString({ source, scan, shell, shellWarning }: ScannedString, options: LintOptions): string[] {
  return [
    ...(shellWarning ? [shellWarning] : []),
    ...typingMistakesInScript(source, scan),
    ...pitfallsInScript(scan, shell.dialect, (name) => isOptional(name, options)),
  ];
}

function lintWords(
  { template, texts }: CompiledWords,
  mistakes: readonly string[],
  options: LintOptions,
): LintedTemplate {
  return {
    template,
    warnings: [
      ...checkArguments(template.words, options),
      ...mistakes,
      ...wrongShellInArguments(texts, options.variables),
    ],
    usesSudo: runsSudo(texts),
    isForOtherShell: false,
  };
}

function lintScript(template: Template, scanned: ScannedString, options: LintOptions): LintedTemplate {
  const { source, scan, shell } = scanned;
  const wrongShell = wrongShellInScript(source, scan, shell, options.variables);
  return {
    template,
    warnings: [
      ...checkScript(source, scan, shell.dialect, options),
      ...mistakesInString(scanned, options),
      ...pgrepFindsItsShell(scan),
      ...wrongShell,
    ],
    usesSudo: scan.commands.some((command) => runsSudo(withoutAssignments(command).map(({ raw }) => raw))),
    isForOtherShell: wrongShell.length > 0,
  };
}
