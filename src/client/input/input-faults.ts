// Checks a caller's input against the rules that a host lists for a command, with the daemon's own code.

import { bindArgs, DEFAULT_MAX_ARGS } from '../../shared/protocol/free-args.js';
import { Refusal } from '../../shared/protocol/outcome.js';
import {
  checkValues,
  DEFAULT_MAX_LENGTH,
  DEFAULT_MAX_VALUES,
  type Param,
  paramRefusal,
} from '../../shared/protocol/params.js';
import { compilePattern, type Pattern } from '../../shared/protocol/pattern.js';
import { quoted } from '../../shared/text/printable.js';
import { didYouMean } from '../../shared/text/suggest.js';
import { formatSize } from '../../shared/text/units.js';
import { commandWords } from '../http/command-request.js';
import type { CommandInfo, ParamInfo } from '../inspection-types.js';
import type { CallInput } from '../types.js';

export interface InputFault {
  /** `args`, `stdin`, or `params.` and a parameter's name. */
  readonly field: string;
  /** The message never includes a value, which may be a secret. */
  readonly message: string;
}

interface Input extends CallInput {
  /** The words after the command's name, or a line of them. */
  readonly args?: string | readonly string[] | undefined;
}

const MAX_UNKNOWN_PARAMS_REPORTED = 10;
const TYPES = ['string', 'integer', 'boolean', 'path'] as const;
/** A pattern comes from a host and is compiled in this process, so a larger one is left for the host to check. */
const MAX_PATTERN_SIZE = 1000;

/** A rough upper bound on the pattern's size with its counted repeats written out. */
function estimatePatternSize(source: string): number {
  if (source.length > MAX_PATTERN_SIZE) return source.length;
  let size = source.length;
  let factor = 1;
  for (const [, afterGroup, least, most] of source.matchAll(/(\))?\{(\d+)(?:,(\d*))?\}/g)) {
    const count = Math.max(1, Number(least), Number(most ?? 0));
    if (afterGroup) factor *= count;
    else size += count;
  }
  return size * factor;
}

let matchAnyPattern: Pattern | undefined;

function compileOrMatchAny(source: string | undefined): Pattern {
  try {
    if (source !== undefined && estimatePatternSize(source) <= MAX_PATTERN_SIZE) return compilePattern(source);
  } catch {
    // A newer daemon may know a syntax that this client does not.
  }
  matchAnyPattern ??= compilePattern('(?s).*');
  return matchAnyPattern;
}

/** Enough of a pattern to describe it in a message, which saves compiling it. */
function uncompiledPattern(source: string | undefined): Pattern {
  return { source: source ?? '.*' };
}

/** Where the listing does not give a rule, as for a secret's pattern or a newer type, any value passes. */
function toParamRule(info: ParamInfo, toPattern: typeof compileOrMatchAny): Param {
  const type = TYPES.find((each) => each === info.type);
  const isRuleUnknown = info.secret || !type;
  const source = isRuleUnknown ? undefined : info.pattern;
  const needsPattern = isRuleUnknown || source !== undefined;
  return {
    name: info.name,
    type: type ?? 'string',
    under: info.under,
    choices: info.choices?.map(String),
    pattern: needsPattern ? toPattern(source) : undefined,
    min: info.min,
    max: info.max,
    maxLength: info.maxLength ?? DEFAULT_MAX_LENGTH,
    optional: !info.required,
    maxValues: info.multiple ? (info.maxValues ?? DEFAULT_MAX_VALUES) : undefined,
    allowDash: info.secret || (info.allowDash ?? true),
    secret: info.secret,
  };
}

function collectFaults(field: string, check: () => void): InputFault[] {
  try {
    check();
    return [];
  } catch (error) {
    if (error instanceof Refusal) return [{ field, message: error.message }];
    throw error;
  }
}

function checkParam(info: ParamInfo, sent: unknown): void {
  const values = [sent ?? []].flat().map(String);
  if (values.length === 0 && !info.required) return;
  if (values.length === 0) throw paramRefusal(toParamRule(info, uncompiledPattern), 'is required');
  const rule = toParamRule(info, compileOrMatchAny);
  if (Array.isArray(sent) && !info.multiple) throw paramRefusal(rule, 'has one value, not a list');
  checkValues(rule, values);
}

function paramFaults({ name: command, params }: CommandInfo, input: Input): InputFault[] {
  const sent = new Map(Object.entries(input.params ?? {}).filter(([, value]) => value !== undefined));
  const known = params.map(({ name }) => name);
  const isKnown = new Set(known);
  const unknown = [...sent.keys()].filter((name) => !isKnown.has(name)).slice(0, MAX_UNKNOWN_PARAMS_REPORTED);
  const unknownFaults = unknown.map((name) => {
    const hint = didYouMean(name, known) || `; it takes ${known.join(', ') || 'none'}`;
    return { field: `params.${name}`, message: `Command "${command}" has no parameter ${quoted(name)}${hint}` };
  });
  const valueFaults = params.flatMap((info) =>
    collectFaults(`params.${info.name}`, () => checkParam(info, sent.get(info.name))),
  );
  return [...unknownFaults, ...valueFaults];
}

function checkArgs({ name, args }: CommandInfo, words: readonly string[]): void {
  if (words.length === 0) return;
  if (!args) throw new Refusal('bad_request', `Command "${name}" takes no arguments`);
  const pattern = args.pattern === undefined ? undefined : compileOrMatchAny(args.pattern);
  const rule = { max: args.max ?? DEFAULT_MAX_ARGS, pattern };
  const sent = words.map((word) => ({ word }));
  bindArgs({ name, args: rule, params: new Map(), template: { script: undefined } }, sent);
}

function checkStdin({ name, maxStdin }: CommandInfo, { stdin = '' }: Input): void {
  if (Buffer.byteLength(stdin) <= maxStdin) return;
  const takes = maxStdin > 0 ? `at most ${formatSize(maxStdin)} of` : 'no';
  throw new Refusal('too_large', `Command "${name}" takes ${takes} standard input`);
}

/**
 * Returns why a host that lists `command` would refuse this input. It cannot tell where a `path` leads, whether a secret is
 * right, or what a `validateRequest` says.
 */
export function inputFaults(command: CommandInfo, input: Input = {}): InputFault[] {
  const words = commandWords(input.args ?? []);
  return [
    ...paramFaults(command, input),
    ...collectFaults('args', () => checkArgs(command, words)),
    ...collectFaults('stdin', () => checkStdin(command, input)),
  ];
}
