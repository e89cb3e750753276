// The building blocks of the schemas for YAML files. Every scalar is read as text, and its field gives it a type.

import * as z from 'zod/mini';
import { quoted } from '../text/printable.js';
import { parseBoolean, parseDuration, parseInteger } from '../text/units.js';

export type Field<T> = z.ZodMiniType<T, unknown>;

/**
 * The JSON Schema that editors check a value against. Their YAML parsers may read the text as a number or a boolean.
 */
type EditorSchema = Record<string, unknown>;

/** A value written as text and typed by `parse`, which gives `undefined` for text that is not `expected`. */
export function scalar<T>(
  expected: string,
  parse: (text: string) => T | undefined,
  editorSchema: EditorSchema,
): Field<T> {
  const written = z.string({ error: expected }).register(z.globalRegistry, editorSchema);
  const typed = z.transform((text: string, context): T => {
    const value = parse(text);
    if (value !== undefined) return value;
    context.issues.push({ code: 'custom', input: text, message: `expected ${expected}, not ${quoted(text)}` });
    return z.NEVER;
  });
  return z.pipe(written, typed);
}

export const text: Field<string> = scalar('text', (value) => (value.includes('\0') ? undefined : value), {
  type: ['string', 'number', 'boolean'],
});

export const flag: Field<boolean> = scalar('yes or no', parseBoolean, { type: ['boolean', 'string'] });

/** A time above 0, parsed into milliseconds. */
export const duration: Field<number> = scalar(
  'a time above 0 and up to 24d, such as 30, 500ms or 5m',
  (value) => parseDuration(value) || undefined,
  { type: ['number', 'string'] },
);

export const tokenHash: Field<string> = z.pipe(
  z.string({ error: 'text' }),
  // This is not a `scalar`, whose message would repeat a token that was pasted here by mistake.
  z.string().check(z.regex(/^[0-9a-fA-F]{64}$/, 'expected the 64 hexadecimal digits that "foca token" prints')),
);

export function integer(min: number = Number.MIN_SAFE_INTEGER): Field<number> {
  const expected = min === Number.MIN_SAFE_INTEGER ? 'a whole number' : `a whole number of at least ${min}`;
  const parse = (value: string): number | undefined => {
    const number = parseInteger(value);
    return number !== undefined && number >= min ? number : undefined;
  };
  return scalar(expected, parse, { type: ['integer', 'string'] });
}

export function oneOf<const T extends string>(...choices: T[]): Field<T> {
  const parse = (value: string): T | undefined => choices.find((each) => each.toLowerCase() === value.toLowerCase());
  return scalar(`one of ${choices.join(', ')}`, parse, { enum: choices });
}

export function list<T>(item: Field<T>): Field<T[]> {
  return z.array(item, { error: 'a list' });
}

/** A list, or one item alone. */
export function oneOrMore<T>(item: Field<T>): Field<T[]> {
  return z.union([
    list(item),
    z.pipe(
      item,
      z.transform((one: T) => [one]),
    ),
  ]);
}

/** A map whose keys the user chooses. */
export function named<T>(item: Field<T>): Field<Record<string, T>> {
  return z.record(z.string(), item, { error: 'a map' });
}

/** A map with known keys. For an unknown key, the issue's message is the known ones, for `validate` to suggest from. */
export function section<Shape extends z.core.$ZodLooseShape>(
  shape: Shape,
  expected = 'a map',
): z.ZodMiniObject<Shape, z.core.$strict> {
  return z.strictObject(shape, {
    error: ({ code }) => (code === 'unrecognized_keys' ? Object.keys(shape).join(' ') : expected),
  });
}

/** A key that may be left out. Editors show the description. */
export function optional<T>(field: Field<T>, description: string): z.ZodMiniOptional<Field<T>> {
  return z.optional(field).register(z.globalRegistry, { description });
}
