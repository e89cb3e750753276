// Runs the taint analysis on one command line: it sets up the sources, and turns the sinks into errors and warnings.

import type { ArgsRule } from '../../shared/protocol/free-args.js';
import type { Param } from '../../shared/protocol/params.js';
import { type Argument, type Dialect, FREE_ARGS, isAllArguments, type Word } from '../command/template.js';
import { bareName, isMultiple, isOptional } from '../template/compile.js';
import { literalText, placeholderNames, TemplateError } from '../template/placeholder.js';
import { PROGRAM_ADVICE } from '../template/program-choices.js';
import type { Scan, ScannedWord } from '../template/scanned-script.js';
import { removableWords, unquotedNames } from '../template/script.js';
import { type IndirectSources, sinksInScript, sinksInWords } from './find-sinks.js';
import { classifyParam, classifyPattern, rateTaint, type Severity, type ValueClass } from './severity.js';
import type { Variable } from './shell-state.js';
import { NO_INPUT, type Operand, type Sink, STANDARD_INPUT, type Taint, taintsFrom } from './taint.js';

/** What a caller can send to the command that a template belongs to. */
export interface CallerInputs {
  readonly params?: ReadonlyMap<string, Param>;
  readonly args?: ArgsRule | undefined;
  readonly takesStdin?: boolean;
  /** The operator's own variables. */
  readonly env?: Readonly<Record<string, string>>;
}

/** A placeholder is written in the code on a command line. `lint.ts` may replace the advice with a better one. */
export class CodeError extends TemplateError {
  constructor(
    readonly problem: string,
    advice: string,
  ) {
    super(`${problem}; ${advice}`);
  }
}

/** Beyond this many `optional` parameters, each is left out alone and then all together, in no other combination. */
const MAX_COMBINED = 6;

const ADVICE =
  'pass the value as an argument to a fixed program or script, or limit it by "choices" or "type: integer"';

/** A shell sets these itself. */
const SHELL_VARIABLES = { SHELL: 'sh', BASH: 'bash' };

function absentCombinations(optional: readonly string[]): string[][] {
  if (optional.length > MAX_COMBINED) return [[], [...optional], ...optional.map((name) => [name])];
  let combinations: string[][] = [[]];
  for (const name of optional) combinations = combinations.flatMap((absent) => [absent, [...absent, name]]);
  return combinations;
}

/**
 * Lists the forms that a command can take as optional words are left out and `multiple` values are repeated. Either can
 * shift a value into a place where it is code.
 */
function possibleForms<T>(
  words: readonly T[],
  needs: (word: T) => readonly string[],
  repeats: (word: T) => boolean,
): T[][] {
  const forms = absentCombinations([...new Set(words.flatMap(needs))]).map((absent) =>
    words.filter((word) => !needs(word).some((name) => absent.includes(name))),
  );
  if (!words.some(repeats)) return forms;
  const repeated = forms.map((form) => form.flatMap((word) => (repeats(word) ? [word, word, word] : [word])));
  return [...forms, ...repeated];
}

function indirectSources({ params, takesStdin, env }: CallerInputs): IndirectSources {
  const environment = new Map<string, Variable>();
  for (const [name, text] of Object.entries({ ...SHELL_VARIABLES, ...env })) {
    environment.set(name, { text, taints: [] });
  }
  for (const param of params?.values() ?? []) {
    if (param.env) environment.set(param.env, { taints: taintsFrom([param.name]) });
  }
  const input = takesStdin ? { taints: taintsFrom([STANDARD_INPUT]) } : NO_INPUT;
  return { environment, input, positional: [], params };
}

function classifySource({ params, args }: CallerInputs, name: string): ValueClass {
  if (name === FREE_ARGS) {
    const valueClass = args?.pattern ? classifyPattern(args.pattern.source) : 'any';
    // The refused characters hold for free arguments whatever their pattern.
    return valueClass === 'any' ? 'filtered' : valueClass;
  }
  const param = params?.get(name);
  return param ? classifyParam(param) : 'any';
}

interface Finding {
  readonly sink: Sink;
  readonly taint: Taint;
  readonly severity: Severity;
}

function rateSinks(sinks: readonly Sink[], inputs: CallerInputs): Finding[] {
  return sinks.flatMap((sink) =>
    sink.taints.flatMap((taint) => {
      const severity = rateTaint(sink.kind, taint, classifySource(inputs, taint.source));
      return severity ? { sink, taint, severity } : [];
    }),
  );
}

function adviceFor({ sink, taint: { source } }: Finding, { params }: CallerInputs): string {
  if (sink.kind !== 'program') return sink.advice ?? ADVICE;
  if (params?.get(source)?.type === 'boolean') return `to test a boolean, write [ {%${source}%} = true ]`;
  return PROGRAM_ADVICE;
}

function describeProblem(finding: Finding): string {
  const { source, variable } = finding.taint;
  const origin = source === STANDARD_INPUT ? source : `{%${source}%}`;
  const route = variable === undefined ? '' : `, since $${variable} holds ${origin}`;
  return finding.sink.message + route;
}

function describeFinding(finding: Finding, inputs: CallerInputs): string {
  return `${describeProblem(finding)}; ${adviceFor(finding, inputs)}`;
}

/** Throws for the first error. Otherwise it returns one warning for each sink. */
function report(sinks: readonly Sink[], inputs: CallerInputs): string[] {
  const findings = rateSinks(sinks, inputs);
  const error = findings.find(({ severity }) => severity === 'error');
  if (error?.sink.kind === 'command') throw new CodeError(describeProblem(error), adviceFor(error, inputs));
  if (error) throw new TemplateError(describeFinding(error, inputs));
  const bySink = new Map(findings.map((finding) => [finding.sink.message, finding]));
  return [...bySink.values()].map((finding) => describeFinding(finding, inputs));
}

function toOperand(word: Word): Operand {
  const names = placeholderNames(word);
  const marked = word.map((part) => (typeof part === 'string' ? part : `{%${part.name}%}`)).join('');
  return { text: literalText(word), marked, placeholders: names, taints: taintsFrom(names) };
}

/** Whether a caller's text can arrive without a placeholder, on standard input or in a variable. */
function hasIndirectSource({ params, takesStdin = false }: CallerInputs): boolean {
  return takesStdin || [...(params?.values() ?? [])].some(({ env }) => env !== undefined);
}

function sinksInArguments(words: readonly Argument[], inputs: CallerInputs): Sink[] {
  const hasPlaceholder = words.some(({ word }) => placeholderNames(word).length > 0);
  if (!hasPlaceholder && !hasIndirectSource(inputs)) return [];
  const forms = possibleForms(
    words,
    ({ needs }) => needs,
    ({ spreads }) => isMultiple(spreads, inputs),
  );
  const indirect = indirectSources(inputs);
  return forms.flatMap((form) => {
    const operands = form.map(({ word }) => toOperand(word));
    return sinksInWords(operands, indirect);
  });
}

/** Checks a command that has no shell. Throws if a caller's text would run as code, and warns where it might. */
export function checkArguments(words: readonly Argument[], inputs: CallerInputs): string[] {
  return report(sinksInArguments(words, inputs), inputs);
}

/** Checks appended free arguments, since `defaults` can append them to a program such as `env` by accident. */
export function checkAppended(
  words: readonly Argument[],
  inputs: CallerInputs,
): { isError: boolean; message: string } | undefined {
  const found = rateSinks(sinksInArguments(words, inputs), inputs).filter(({ taint }) => taint.source === FREE_ARGS);
  const error = found.find(({ severity, sink }) => severity === 'error' && sink.kind === 'command');
  const finding = error ?? found[0];
  return finding && { isError: finding === error, message: finding.sink.message };
}

/** Checks a script. Throws if a caller's text would run as code, and warns where it might. */
export function checkScript(script: string, scan: Scan, dialect: Dialect, inputs: CallerInputs): string[] {
  if (scan.slots.length === 0 && !hasIndirectSource(inputs)) return [];
  const freeArgument = { ...toOperand([{ name: FREE_ARGS }]), placeholders: [] };
  const positional = scan.slots.some(isAllArguments) ? Array<Operand>(9).fill(freeArgument) : [];
  const indirect = { ...indirectSources(inputs), positional };
  const removable = new Set(scan.commands.flatMap(removableWords));
  const needs = (word: ScannedWord): string[] =>
    removable.has(word) ? unquotedNames(word).filter((name) => isOptional(name, inputs)) : [];
  const repeats = (word: ScannedWord): boolean => isMultiple(bareName(word), inputs);
  const sinks = sinksInScript(script, scan, dialect, indirect, (words) => possibleForms(words, needs, repeats));
  return report(sinks, inputs);
}
