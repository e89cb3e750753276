import { argvRisks, type Channels, positionalVariables, scriptRisks } from './code-check.js';
import {
  type CodeUse,
  type Freedom,
  freedomOf,
  freedomOfPattern,
  type Operand,
  STANDARD_INPUT,
  severityOf,
} from './code-risk.js';
import { NO_OPERAND } from './command-risks.js';
import type { ArgsRule } from './free-args.js';
import type { Param } from './params.js';
import { FREE_ARGS, namesIn, TemplateError, textOf, type Word } from './placeholder.js';
import type { Scan, ScannedWord } from './scanned-script.js';
import { isAllArguments } from './script.js';
import type { Dialect } from './shell.js';

/** What a caller can send to the command that a template belongs to. */
export interface Inputs {
  readonly params?: ReadonlyMap<string, Param>;
  readonly args?: ArgsRule | undefined;
  readonly takesStdin?: boolean;
}

/** One word of a command that runs without a shell. */
export interface Argument {
  readonly word: Word;
  /** Set when it is a bare placeholder, which gives one word for each value. */
  readonly spreads?: string | undefined;
  /** It is left out unless these `optional` parameters are all present. */
  readonly needs: readonly string[];
  /** It stands in a nested list. */
  readonly nested?: boolean;
}

/** Beyond this many `optional` parameters, their absence is tried singly and all together. */
const MAX_COMBINED = 6;

const ADVICE =
  'pass the value as an argument to a fixed program or script, or limit it by "choices" or "type: integer"';

function absentSets(optional: readonly string[]): string[][] {
  if (optional.length > MAX_COMBINED) return [[], [...optional], ...optional.map((name) => [name])];
  return optional.reduce<string[][]>((sets, name) => sets.flatMap((set) => [set, [...set, name]]), [[]]);
}

/** A word more or less can move a caller's value to where the program or its code belongs. */
function formsOf<T>(words: readonly T[], needs: (word: T) => readonly string[], repeats: (word: T) => boolean): T[][] {
  const forms = absentSets([...new Set(words.flatMap(needs))]).map((absent) =>
    words.filter((word) => !needs(word).some((name) => absent.includes(name))),
  );
  if (!words.some(repeats)) return forms;
  return [...forms, ...forms.map((form) => form.flatMap((word) => (repeats(word) ? [word, word, word] : [word])))];
}

function channelsOf({ params, takesStdin }: Inputs): Channels {
  const passed = [...(params?.values() ?? [])].flatMap(({ name, env }) => (env ? [[env, [name]] as const] : []));
  return {
    environment: new Map(passed),
    input: takesStdin ? { ...NO_OPERAND, carried: [STANDARD_INPUT] } : NO_OPERAND,
  };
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

/** Throws for the first error, and returns the warnings. */
function judge(uses: readonly CodeUse[], inputs: Inputs): string[] {
  const warnings = new Set<string>();
  for (const use of uses) {
    const severity = severityOf(use, (name) => freedomIn(inputs, name));
    const advice = use.risk === 'program' ? 'a placeholder may only be an argument to a fixed program' : ADVICE;
    if (severity === 'error') throw new TemplateError(`${use.message}; ${advice}`);
    if (severity === 'warning') warnings.add(`${use.message}; ${advice}`);
  }
  return [...warnings];
}

function operandOf({ word }: Argument): Operand {
  const names = namesIn(word);
  return { text: textOf(word), placeholders: names, carried: names };
}

function isMultiple({ params }: Inputs, name: string | undefined): boolean {
  return params?.get(name ?? '')?.maxValues !== undefined;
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
    ({ spreads }) => isMultiple(inputs, spreads),
  );
  const channels = channelsOf(inputs);
  return forms.flatMap((form) => argvRisks(form.map(operandOf), channels));
}

/** Throws when a caller's text would run as code. Returns warnings for the places where it might. */
export function checkArguments(words: readonly Argument[], inputs: Inputs): string[] {
  return judge(risksOfArguments(words, inputs), inputs);
}

/** The same for free arguments at the end, which a `defaults` may give to a program such as `env` in passing. */
export function checkAppended(
  words: readonly Argument[],
  inputs: Inputs,
): { isError: boolean; message: string } | undefined {
  const found = risksOfArguments(words, inputs)
    .filter(({ names }) => names.includes(FREE_ARGS))
    .map((use) => ({
      ...use,
      severity: severityOf({ ...use, names: [FREE_ARGS] }, (name) => freedomIn(inputs, name)),
    }));
  const error = found.find(({ severity, risk }) => severity === 'error' && risk === 'command');
  const use = error ?? found.find(({ severity }) => severity);
  return use && { isError: use === error, message: use.message };
}

export function checkScript(
  script: string,
  scan: Scan,
  dialect: Dialect,
  removable: ReadonlySet<ScannedWord>,
  inputs: Inputs,
): string[] {
  if (scan.slots.length === 0 && !hasHiddenInput(inputs)) return [];
  const { environment, input } = channelsOf(inputs);
  const positional = scan.slots.some(isAllArguments) ? positionalVariables([FREE_ARGS]) : [];
  const channels = { environment: new Map([...environment, ...positional]), input };
  const needs = (word: ScannedWord): string[] =>
    removable.has(word) ? namesIn(word.parts).filter((name) => inputs.params?.get(name)?.optional) : [];
  const repeats = ({ parts: [first] }: ScannedWord): boolean =>
    typeof first === 'object' && first.bare && isMultiple(inputs, first.name);
  return judge(
    scriptRisks(script, scan, dialect, channels, (words) => formsOf(words, needs, repeats)),
    inputs,
  );
}
