// The schemas for the request fields that the console and the MCP server share, and the messages for invalid input.
import * as z from 'zod/mini';
import type { InputFault } from '../index.js';
import { quoted } from '../shared/text/printable.js';
import { didYouMean } from '../shared/text/suggest.js';
import { splitWords } from '../shared/text/words.js';

const MAX_FAULTS = 20;

/**
 * Makes the schema of an object that refuses unknown keys. The issue for an unknown key carries the known keys as its
 * message, so that `toInputFaults` can suggest one.
 */
export function fields<Shape extends z.core.$ZodLooseShape>(shape: Shape): z.ZodMiniObject<Shape, z.core.$strict> {
  const error = ({ code }: { code?: string }): string =>
    code === 'unrecognized_keys' ? Object.keys(shape).join(' ') : 'a JSON object';
  return z.strictObject(shape, { error });
}

const value = z.union([z.string(), z.int(), z.boolean()]);
const values = z.union([value, z.array(value)], { error: 'text, a whole number, a boolean or a list of those' });

export const text = z.string({ error: 'text' });
export const note = text.check(z.maxLength(500, 'at most 500 characters'));
export const hosts = z.union([z.string(), z.array(z.string())], { error: 'an expression, or a list of them' });
export const params = z.record(z.string(), values, { error: 'a JSON object' });
export const words = z.union([z.string(), z.array(z.union([z.string(), z.int()]))], {
  error: 'a line, or a list of words',
});

/** Throws for a quote that is never closed. */
export function toWords(given: z.output<typeof words>): string[] {
  return typeof given === 'string' ? splitWords(given) : given.map(String);
}

/**
 * Turns a schema's issues into faults. `whole` is the field name to use for the request as a whole. No message repeats
 * a value, since a value may be a secret.
 */
export function toInputFaults({ issues }: z.core.$ZodError, whole: string): InputFault[] {
  const faults = issues.flatMap((issue) => {
    const field = issue.path.join('.') || whole;
    if (issue.code !== 'unrecognized_keys') return [{ field, message: `expected ${issue.message}` }];
    const known = issue.message.split(' ');
    return issue.keys.map((key) => {
      const hint = didYouMean(key, known) || `; the keys are ${known.join(', ') || 'none'}`;
      return { field, message: `unknown key ${quoted(key)}${hint}` };
    });
  });
  return faults.slice(0, MAX_FAULTS);
}
