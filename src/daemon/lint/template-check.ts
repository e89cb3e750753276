import type { ArgsRule } from '../../shared/protocol/free-args.js';
import type { Param } from '../../shared/protocol/params.js';
import { type Argument, type Dialect, FREE_ARGS, isAllArguments, type Word } from '../command/template.js';
import { bareName, isMultiple, isOptional } from '../template/compile.js';
import { namesIn, TemplateError, textOf } from '../template/placeholder.js';
import { PROGRAM_ADVICE } from '../template/program-choices.js';
import type { Scan, ScannedWord } from '../template/scanned-script.js';
import { removableWords, unquotedNames } from '../template/script.js';
import { argvRisks, type Channels, scriptRisks } from './code-check.js';
import {
  type CallerValue,
  type CodeUse,
  type Freedom,
  freedomOf,
  freedomOfPattern,
  NO_INPUT,
  type Operand,
  type Severity,
  STANDARD_INPUT,
  severityOf,
  valuesNamed,
} from './code-risk.js';
import type { Variable } from './shell-state.js';

/** What a caller can send to the command that a template belongs to. */
export interface Inputs {
  readonly params?: ReadonlyMap<string, Param>;
  readonly args?: ArgsRule | undefined;
  readonly takesStdin?: boolean;
  /** The operator's own variables. */
  readonly env?: Readonly<Record<string, string>>;
}

/** A placeholder is written in the code on a command line. */
export class CodeError extends TemplateError {
  constructor(
    readonly problem: string,
    advice: string,
  ) {
    super(`${problem}; ${advice}`);
  }
}

/** Beyond this many `optional` parameters, their absence is tried singly and all together. */
const MAX_COMBINED = 6;

const ADVICE =
  'pass the value as an argument to a fixed program or script, or limit it by "choices" or "type: integer"';

/** A shell sets these itself. */
const SHELL_VARIABLES = { SHELL: 'sh', BASH: 'bash' };

function absentSets(optional: readonly string[]): string[][] {
  if (optional.length > MAX_COMBINED) return [[], [...optional], ...optional.map((name) => [name])];
  return optional.reduce<string[][]>((sets, name) => sets.flatMap((set) => [set, [...set, name]]), [[]]);
}

/** The forms that the words can take as values are left out or repeated, which can shift a value into code's place. */
function formsOf<T>(words: readonly T[], needs: (word: T) => readonly string[], repeats: (word: T) => boolean): T[][] {
  const forms = absentSets([...new Set(words.flatMap(needs))]).map((absent) =>
    words.filter((word) => !needs(word).some((name) => absent.includes(name))),
  );
  if (!words.some(repeats)) return forms;
  return [...forms, ...forms.map((form) => form.flatMap((word) => (repeats(word) ? [word, word, word] : [word])))];
}

function channelsOf({ params, takesStdin, env }: Inputs): Channels {
  const environment = new Map<string, Variable>();
  for (const [name, text] of Object.entries({ ...SHELL_VARIABLES, ...env }))
    environment.set(name, { text, carried: [] });
  for (const param of params?.values() ?? []) {
    if (param.env) environment.set(param.env, { carried: valuesNamed([param.name]) });
  }
  const input = takesStdin ? { carried: valuesNamed([STANDARD_INPUT]) } : NO_INPUT;
  return { environment, input, positional: [], params };
}

function freedomIn({ params, args }: Inputs, name: string): Freedom {
  if (name === FREE_ARGS) {
    const freedom = args?.pattern ? freedomOfPattern(args.pattern.source) : 'any';
    // The refused characters hold for free arguments whatever their pattern.
    return freedom === 'any' ? 'filtered' : freedom;
  }
  const param = params?.get(name);
  return param ? freedomOf(param) : 'any';
}

interface Finding {
  readonly use: CodeUse;
  readonly value: CallerValue;
  readonly severity: Severity;
}

function findingsIn(uses: readonly CodeUse[], inputs: Inputs): Finding[] {
  return uses.flatMap((use) =>
    use.values.flatMap((value) => {
      const severity = severityOf(use.risk, value, freedomIn(inputs, value.name));
      return severity ? { use, value, severity } : [];
    }),
  );
}

function adviceFor({ use, value: { name } }: Finding, { params }: Inputs): string {
  if (use.risk !== 'program') return use.advice ?? ADVICE;
  if (params?.get(name)?.type === 'boolean') return `to test a boolean, write [ {%${name}%} = true ]`;
  return PROGRAM_ADVICE;
}

function problemOf(finding: Finding): string {
  const { name, variable } = finding.value;
  const origin = name === STANDARD_INPUT ? name : `{%${name}%}`;
  const way = variable === undefined ? '' : `, since $${variable} holds ${origin}`;
  return finding.use.message + way;
}

function describe(finding: Finding, inputs: Inputs): string {
  return `${problemOf(finding)}; ${adviceFor(finding, inputs)}`;
}

/** Throws for the first error, and returns a warning for each other place. */
function judge(uses: readonly CodeUse[], inputs: Inputs): string[] {
  const findings = findingsIn(uses, inputs);
  const error = findings.find(({ severity }) => severity === 'error');
  if (error?.use.risk === 'command') throw new CodeError(problemOf(error), adviceFor(error, inputs));
  if (error) throw new TemplateError(describe(error, inputs));
  const byPlace = new Map(findings.map((finding) => [finding.use.message, finding]));
  return [...byPlace.values()].map((finding) => describe(finding, inputs));
}

function operandOf(word: Word): Operand {
  const names = namesIn(word);
  const source = word.map((part) => (typeof part === 'string' ? part : `{%${part.name}%}`)).join('');
  return { text: textOf(word), source, placeholders: names, carried: valuesNamed(names) };
}

/** A caller's text can arrive without a placeholder. */
function hasHiddenInput({ params, takesStdin = false }: Inputs): boolean {
  return takesStdin || [...(params?.values() ?? [])].some(({ env }) => env !== undefined);
}

function risksOfArguments(words: readonly Argument[], inputs: Inputs): CodeUse[] {
  const hasPlaceholder = words.some(({ word }) => word.some((part) => typeof part !== 'string'));
  if (!hasPlaceholder && !hasHiddenInput(inputs)) return [];
  const forms = formsOf(
    words,
    ({ needs }) => needs,
    ({ spreads }) => isMultiple(spreads, inputs),
  );
  const channels = channelsOf(inputs);
  return forms.flatMap((form) =>
    argvRisks(
      form.map(({ word }) => operandOf(word)),
      channels,
    ),
  );
}

/** Throws when a caller's text would run as code. Returns warnings for the places where it might. */
export function checkArguments(words: readonly Argument[], inputs: Inputs): string[] {
  return judge(risksOfArguments(words, inputs), inputs);
}

/** Checks free arguments that are appended. A `defaults` can append them to a program such as `env` by accident. */
export function checkAppended(
  words: readonly Argument[],
  inputs: Inputs,
): { isError: boolean; message: string } | undefined {
  const found = findingsIn(risksOfArguments(words, inputs), inputs).filter(({ value }) => value.name === FREE_ARGS);
  const error = found.find(({ severity, use }) => severity === 'error' && use.risk === 'command');
  const finding = error ?? found[0];
  return finding && { isError: finding === error, message: finding.use.message };
}

export function checkScript(script: string, scan: Scan, dialect: Dialect, inputs: Inputs): string[] {
  if (scan.slots.length === 0 && !hasHiddenInput(inputs)) return [];
  const freeArgument = { ...operandOf([{ name: FREE_ARGS }]), placeholders: [] };
  const positional = scan.slots.some(isAllArguments) ? Array<Operand>(9).fill(freeArgument) : [];
  const channels = { ...channelsOf(inputs), positional };
  const removable = new Set(scan.commands.flatMap(removableWords));
  const needs = (word: ScannedWord): string[] =>
    removable.has(word) ? unquotedNames(word).filter((name) => isOptional(name, inputs)) : [];
  const repeats = (word: ScannedWord): boolean => isMultiple(bareName(word), inputs);
  return judge(
    scriptRisks(script, scan, dialect, channels, (words) => formsOf(words, needs, repeats)),
    inputs,
  );
}
