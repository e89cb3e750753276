// Parses a tool's arguments as models write them. Models send lists and objects as JSON text, and put a "filler", such
// as "" or "null", in a field that they mean to leave out. Input with one possible meaning is accepted. Ambiguous input
// is refused with advice on what to send.
import type * as z from 'zod/mini';
import type { InputFault } from '../../index.js';
import { hosts, toInputFaults } from '../../jobs/json-input.js';
import { InputError } from '../../shared/text/errors.js';
import { parseInteger } from '../../shared/text/units.js';
import { visibleLine } from '../../shared/text/visible.js';

const NO_VALUE_WORD = /^(?:null|none|nil|undefined|n\/a|\[\s*\]|\{\s*\})$/i;
/** These match malformed lists such as `['a'`, `[a, b]` and `"a", "b"`, but not a pattern such as `[a-z]+`. */
const BROKEN_LISTS = [/^\s*[[{]\s*\\?["']/, /^\s*\[[^\],]*,.*\]\s*$/s, /^\s*\(?(?:"[^"]*"|'[^']*'),\s+["']/];

export type Arguments = Readonly<Record<string, unknown>>;

export function inputError(faults: readonly InputFault[]): InputError {
  return new InputError(faults.map(({ field, message }) => visibleLine(`${field}: ${message}`)).join('\n'));
}

export function isBlank(value: unknown): boolean {
  return typeof value === 'string' && value.trim() === '';
}

export function isNoValueWord(value: unknown): boolean {
  return typeof value === 'string' && NO_VALUE_WORD.test(value.trim());
}

export function isEmptyList(value: unknown): boolean {
  return Array.isArray(value) && value.length === 0;
}

/** Parses a text that holds a JSON list or object. Any other value is returned unchanged. */
export function fromJsonText(value: unknown): unknown {
  if (typeof value !== 'string' || !/^\s*[[{]/.test(value)) return value;
  try {
    return JSON.parse(value);
  } catch {
    return value;
  }
}

/** Turns a filler into `undefined`. Use it only for a field in which no filler could be a real value. */
export function unlessFiller(value: unknown): unknown {
  return isBlank(value) || isNoValueWord(value) || isEmptyList(value) ? undefined : value;
}

/**
 * Parses a text that holds a JSON list, and returns other text unchanged. A malformed list, such as `['a', 'b']`, is
 * refused.
 */
export function listFromText(field: string, text: string): unknown {
  const parsed = fromJsonText(text);
  if (Array.isArray(parsed)) return parsed;
  if (!BROKEN_LISTS.some((form) => form.test(text))) return text;
  throw inputError([
    { field, message: 'this text looks like a list or an object; send a JSON list, such as ["a", "b"]' },
  ]);
}

/** A list of numbers is left as text, since `[1]` is also a range of hosts. */
export function hostsFromText(value: unknown): unknown {
  return hosts.safeParse(fromJsonText(value)).data ?? value;
}

/** Positions count from 1, so 0 is a filler too. */
export function positionFrom(value: unknown): unknown {
  const number = typeof value === 'string' ? (parseInteger(value) ?? value) : value;
  return number === 0 ? undefined : unlessFiller(number);
}

type Readers = Readonly<Record<string, (value: unknown) => unknown>>;

/**
 * Maps an object's values through `read`. It drops the entries that are `null`, or for which `read` returns
 * `undefined`.
 */
export function readEntries(given: object, read: (key: string, value: unknown) => unknown): Record<string, unknown> {
  const entries = Object.entries(given).map(([key, value]) => [key, value === null ? undefined : read(key, value)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** `readers` turn each field from what a model may have sent into what `schema` takes. */
export function parseArguments<Schema extends z.ZodMiniType>(
  schema: Schema,
  readers: Readers,
  given: Arguments,
): z.output<Schema> {
  const read = (key: string, value: unknown): unknown => (Object.hasOwn(readers, key) ? readers[key]?.(value) : value);
  const parsed = schema.safeParse(readEntries(given, read));
  if (parsed.success) return parsed.data;
  throw inputError(toInputFaults(parsed.error, 'input'));
}
