// Checks the options that a program passes to the library.

import { InputError } from './errors.js';
import { quoted } from './printable.js';
import { didYouMean } from './suggest.js';
import { parseDuration } from './units.js';

const KINDS = {
  'a string': (value: unknown) => typeof value === 'string',
  'a number': (value: unknown) => typeof value === 'number',
  'a boolean': (value: unknown) => typeof value === 'boolean',
  'a function': (value: unknown) => typeof value === 'function',
  'an object': (value: unknown) => typeof value === 'object' && value !== null && !Array.isArray(value),
  'a list': (value: unknown) => Array.isArray(value),
  'a path or an object': (value: unknown): boolean => typeof value === 'string' || KINDS['an object'](value),
  'numbers or percentages': (value: unknown): boolean => [value].flat().every(KINDS['a number or a percentage']),
  // The parser of hosts checks them further.
  hosts: (value: unknown) => typeof value === 'string' || typeof value === 'object',
  'a number or a percentage': (value: unknown) => typeof value === 'number' || typeof value === 'string',
  'a string or bytes': (value: unknown) => typeof value === 'string' || value instanceof Uint8Array,
  'a string or a list of strings': (value: unknown) => [value].flat().every((each) => typeof each === 'string'),
  'URLs or false': (value: unknown): boolean => value === false || KINDS['a string or a list of strings'](value),
};

type Kind = keyof typeof KINDS;

/** The kind of each option. It must have every key of `Options`, so the compiler keeps the two in step. */
export type OptionKinds<Options> = Readonly<Record<keyof Options, Kind>>;

export function checkKind(name: string, value: unknown, kind: Kind): void {
  if (!KINDS[kind](value)) throw new InputError(`${name} must be ${kind}`);
}

/**
 * Throws for an unknown option or a wrong type. A caller may have no compiler, and a misspelt `canary` or `auditLog`
 * must not be ignored.
 */
export function checkOptions<Options extends object>(options: Options, kinds: OptionKinds<Options>): void {
  checkKind('the options', options, 'an object');
  const known = new Map<string, Kind>(Object.entries(kinds));
  for (const [name, value] of Object.entries(options)) {
    const kind = known.get(name);
    if (!kind) {
      const hint = didYouMean(name, known.keys()) || `; the options are ${[...known.keys()].join(', ')}`;
      throw new InputError(`unknown option ${quoted(name)}${hint}`);
    }
    if (value !== undefined) checkKind(name, value, kind);
  }
}

/** Turns an option that is given in seconds into milliseconds. Throws if it is out of range. */
export function parseSecondsOption(name: string, seconds: number): number {
  const ms = parseDuration(String(seconds));
  if (!ms) throw new InputError(`${name} must be seconds above 0 and up to 24 days, not ${seconds}`);
  return ms;
}
