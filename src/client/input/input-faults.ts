// Holds a caller's input to a command's listing, with the daemon's own checks.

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
  /** It never repeats a value. */
  readonly message: string;
}

interface Input extends CallInput {
  /** The words after the command's name, or a line of them. */
  readonly args?: string | readonly string[] | undefined;
}

const MAX_UNKNOWN_NAMED = 10;
const TYPES = ['string', 'integer', 'boolean', 'path'] as const;
/** A host's pattern is compiled and matched here, so one that would make a larger program is left to its host. */
const MAX_PATTERN_COST = 1000;

/** No less than about the size of the pattern with its counted repeats written out. */
function costOf(source: string): number {
  if (source.length > MAX_PATTERN_COST) return source.length;
  let size = source.length;
  let factor = 1;
  for (const [, afterGroup, least, most] of source.matchAll(/(\))?\{(\d+)(?:,(\d*))?\}/g)) {
    const count = Math.max(1, Number(least), Number(most ?? 0));
    if (afterGroup) factor *= count;
    else size += count;
  }
  return size * factor;
}

let anyText: Pattern | undefined;

function patternOf(source: string | undefined): Pattern {
  try {
    if (source !== undefined && costOf(source) <= MAX_PATTERN_COST) return compilePattern(source);
  } catch {
    // A newer daemon may know a syntax that this does not.
  }
  anyText ??= compilePattern('(?s).*');
  return anyText;
}

/** For a message, which needs nothing compiled. */
function describedOnly(source: string | undefined): Pattern {
  return { source: source ?? '.*' };
}

/** Where the listing does not tell, as of a secret's pattern or a newer type, the rule lets everything pass. */
function ruleOf(info: ParamInfo, toPattern: typeof patternOf): Param {
  const type = TYPES.find((each) => each === info.type);
  const isUnknown = info.secret || !type;
  return {
    name: info.name,
    type: type ?? 'string',
    under: info.under,
    choices: info.choices?.map(String),
    pattern: isUnknown || info.pattern !== undefined ? toPattern(isUnknown ? undefined : info.pattern) : undefined,
    min: info.min,
    max: info.max,
    maxLength: info.maxLength ?? DEFAULT_MAX_LENGTH,
    optional: !info.required,
    maxValues: info.multiple ? (info.maxValues ?? DEFAULT_MAX_VALUES) : undefined,
    allowDash: info.secret || (info.allowDash ?? true),
    secret: info.secret,
  };
}

function faultsOf(field: string, check: () => void): InputFault[] {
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
  if (values.length === 0) throw paramRefusal(ruleOf(info, describedOnly), 'is required');
  const rule = ruleOf(info, patternOf);
  if (Array.isArray(sent) && !info.multiple) throw paramRefusal(rule, 'has one value, not a list');
  checkValues(rule, values);
}

function paramFaults({ name: command, params }: CommandInfo, input: Input): InputFault[] {
  const sent = new Map(Object.entries(input.params ?? {}).filter(([, value]) => value !== undefined));
  const known = params.map(({ name }) => name);
  const isKnown = new Set(known);
  const unknown = [...sent.keys()].filter((name) => !isKnown.has(name)).slice(0, MAX_UNKNOWN_NAMED);
  const unknownFaults = unknown.map((name) => {
    const hint = didYouMean(name, known) || `; it takes ${known.join(', ') || 'none'}`;
    return { field: `params.${name}`, message: `Command "${command}" has no parameter ${quoted(name)}${hint}` };
  });
  const valueFaults = params.flatMap((info) =>
    faultsOf(`params.${info.name}`, () => checkParam(info, sent.get(info.name))),
  );
  return [...unknownFaults, ...valueFaults];
}

function checkArgs({ name, args }: CommandInfo, words: readonly string[]): void {
  if (words.length === 0) return;
  if (!args) throw new Refusal('bad_request', `Command "${name}" takes no arguments`);
  const pattern = args.pattern === undefined ? undefined : patternOf(args.pattern);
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
 * Why a host that lists `command` would refuse this input. It cannot tell where a `path` leads, whether a secret is
 * right, or what a `validateRequest` says.
 */
export function inputFaults(command: CommandInfo, input: Input = {}): InputFault[] {
  const words = commandWords(input.args ?? []);
  return [
    ...paramFaults(command, input),
    ...faultsOf('args', () => checkArgs(command, words)),
    ...faultsOf('stdin', () => checkStdin(command, input)),
  ];
}
