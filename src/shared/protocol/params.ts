// The rules for named parameters. The daemon enforces them, and the client uses them to check input before it sends
// any.

import { quoted } from '../text/printable.js';
import { didYouMean } from '../text/suggest.js';
import { KIB, parseBoolean, parseInteger } from '../text/units.js';
import { CHARACTER_RULE, refusedCharacter } from './characters.js';
import { Refusal } from './outcome.js';
import { matchesWhole, type Pattern } from './pattern.js';

export const DEFAULT_MAX_LENGTH = 4096;
export const DEFAULT_MAX_VALUES = 256;
/** Linux takes 128 KiB in one argument, and a word may hold more than the value. */
const MAX_VALUE_BYTES = 64 * KIB;

/** A `multiple` parameter has a list of values, which is never empty. */
export type ParamValue = string | readonly string[];

export interface Param {
  readonly name: string;
  readonly type: 'string' | 'integer' | 'boolean' | 'path';
  readonly description?: string | undefined;
  readonly under?: string | undefined;
  readonly choices?: readonly string[] | undefined;
  readonly pattern?: Pattern | undefined;
  readonly min?: number | undefined;
  readonly max?: number | undefined;
  readonly maxLength: number;
  readonly default?: ParamValue | undefined;
  readonly optional: boolean;
  /** The most values allowed. It is set only for a `multiple` parameter. */
  readonly maxValues?: number | undefined;
  readonly allowDash: boolean;
  readonly secret: boolean;
  readonly env?: string | undefined;
}

/** A parameter as the caller sent it. The value is a list only if it was a JSON array. */
export type SentParam = readonly [name: string, value: string | readonly string[]];

export function toValueList(value: ParamValue | undefined): readonly string[] {
  return typeof value === 'string' ? [value] : (value ?? []);
}

/** Joins a parameter's values with newlines, for an environment variable or another place that cannot hold a list. */
export function joinValueLines(value: ParamValue): string {
  return toValueList(value).join('\n');
}

export function isRequired(param: Param): boolean {
  return param.default === undefined && !param.optional;
}

export function hasSecret(params: ReadonlyMap<string, Param>): boolean {
  return [...params.values()].some(({ secret }) => secret);
}

/** The lowest integer allowed. A negative number looks like an option, so the operator has to allow it. */
export function lowestAllowed(param: Param): number | undefined {
  return param.min ?? (param.allowDash || param.choices ? undefined : 0);
}

/**
 * Says what a parameter accepts, for a message. A secret's choices and pattern are left out, as they would give it
 * away.
 */
function describeAccepted(param: Param): string {
  if (param.secret && (param.choices || param.pattern)) return 'a value that its operator allows';
  if (param.choices) return `one of ${param.choices.join(', ')}`;
  if (param.type === 'boolean') return 'true or false';
  if (param.type === 'integer') {
    const lowest = lowestAllowed(param);
    const from = lowest === undefined ? '' : ` from ${lowest}`;
    const upTo = param.max === undefined ? '' : ` up to ${param.max}`;
    return `a whole number${from}${upTo}`;
  }
  const kind = param.type === 'path' ? `a path under ${param.under}` : `text of at most ${param.maxLength} characters`;
  return param.pattern ? `${kind} that matches ${param.pattern.source}` : kind;
}

/** The message never repeats a value, so it cannot show a secret. */
export function paramRefusal(param: Param, problem: string): Refusal {
  return new Refusal('bad_request', `Parameter "${param.name}" ${problem}; it takes ${describeAccepted(param)}`);
}

function checkText(param: Param, value: string): void {
  if (Buffer.byteLength(value) > MAX_VALUE_BYTES) throw paramRefusal(param, `is longer than ${MAX_VALUE_BYTES} bytes`);
  if (value.length > param.maxLength && [...value].length > param.maxLength) {
    throw paramRefusal(param, `is longer than ${param.maxLength} characters`);
  }
  // An unset variable in a caller's script must not come to mean the whole folder.
  if (value === '' && param.type === 'path') throw paramRefusal(param, 'is empty');
  if (value.includes('\0')) throw paramRefusal(param, 'holds a NUL byte');
  if (!value.isWellFormed()) throw paramRefusal(param, 'is not valid Unicode');
  if (param.choices) return;
  // A path is made absolute before it is used, so it cannot be taken for an option.
  if (value.startsWith('-') && !param.allowDash && param.type !== 'path') {
    throw paramRefusal(param, 'may not start with a dash');
  }
  if (param.pattern && !matchesWhole(param.pattern, value)) throw paramRefusal(param, 'does not match');
  const character = param.pattern ? undefined : refusedCharacter(value);
  if (character) {
    throw paramRefusal(param, `holds ${param.secret ? 'a refused character' : character} (${CHARACTER_RULE})`);
  }
}

function checkBoolean(param: Param, sent: string): string {
  const flag = sent === '1' || sent === '0' ? sent === '1' : parseBoolean(sent);
  if (flag === undefined) throw paramRefusal(param, 'is not a boolean');
  return String(flag);
}

function checkInteger(param: Param, sent: string): string {
  const number = parseInteger(sent);
  if (number === undefined) throw paramRefusal(param, 'is not a whole number');
  const isInRange = number >= (lowestAllowed(param) ?? -Infinity) && number <= (param.max ?? Infinity);
  if (!isInRange) throw paramRefusal(param, 'is out of range');
  return String(number);
}

/** Checks one value, and returns it in the form that the command gets. Throws a `Refusal`. */
export function checkParam(param: Param, sent: string): string {
  let value = sent;
  if (param.type === 'boolean') value = checkBoolean(param, sent);
  else if (param.type === 'integer') value = checkInteger(param, sent);
  else checkText(param, sent);
  if (param.choices && !param.choices.includes(value)) throw paramRefusal(param, 'is not one of its choices');
  return value;
}

/** Checks all the values that were sent for one parameter, and returns them in the form that the command gets. */
export function checkValues(param: Param, sent: readonly string[]): ParamValue {
  const { maxValues } = param;
  if (maxValues === undefined) {
    if (sent.length > 1) throw paramRefusal(param, 'is given twice');
    return checkParam(param, sent[0] ?? '');
  }
  if (sent.length > maxValues) {
    throw paramRefusal(param, `has ${sent.length} values, and may have at most ${maxValues}`);
  }
  const values = sent.map((value) => checkParam(param, value));
  if (Buffer.byteLength(joinValueLines(values)) > MAX_VALUE_BYTES) {
    throw paramRefusal(param, `is longer than ${MAX_VALUE_BYTES} bytes in all`);
  }
  if (param.env !== undefined && values.some((value) => value.includes('\n'))) {
    throw paramRefusal(param, 'holds a newline, which would read as the start of another value');
  }
  return values;
}

/**
 * If a secret holds an "&" that was not encoded, the rest of the secret arrives as a parameter's name. So an unknown
 * name is not repeated when the command has a secret.
 */
function unknownParam(command: string, params: ReadonlyMap<string, Param>, name: string): Refusal {
  const known = [...params.keys()];
  const takes = `; it takes ${known.join(', ') || 'none'}`;
  if (!hasSecret(params)) {
    const hint = didYouMean(name, [...known, 'args']) || takes;
    return new Refusal('bad_request', `Command "${command}" has no parameter ${quoted(name)}${hint}`);
  }
  const hint = didYouMean(name, known) || `${takes}.`;
  const advice = 'Write "&" in a value as %26, as curl --data-urlencode does';
  const problem = `Command "${command}" has no parameter of a name that was sent (not shown: it may be part of a secret)`;
  return new Refusal('bad_request', `${problem}${hint} ${advice}`);
}

/**
 * Checks a caller's parameters, whether they came in a query, a form or JSON, and adds the defaults. Throws a
 * `Refusal`.
 */
export function bindParams(
  command: string,
  params: ReadonlyMap<string, Param>,
  sent: readonly SentParam[],
): Map<string, ParamValue> {
  const gathered = new Map<Param, string[]>();
  for (const [name, value] of sent) {
    const param = params.get(name);
    if (!param) throw unknownParam(command, params, name);
    const isList = typeof value !== 'string';
    if (isList && param.maxValues === undefined) throw paramRefusal(param, 'has one value, not a list');
    const values = gathered.get(param) ?? [];
    for (const each of toValueList(value)) values.push(each);
    if (values.length > 0) gathered.set(param, values);
  }
  const checked = new Map([...gathered].map(([param, values]) => [param, checkValues(param, values)]));
  // The result is in the order of the definition, so that equal calls compare as equal.
  const bound = new Map<string, ParamValue>();
  for (const param of params.values()) {
    const value = checked.get(param) ?? param.default;
    if (value !== undefined) bound.set(param.name, value);
    else if (!param.optional) throw paramRefusal(param, 'is required');
  }
  return bound;
}
