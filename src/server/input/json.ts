import { isUtf8 } from 'node:buffer';
import type { SentArgs } from '../../command/free-args.js';
import { Refusal } from '../../protocol/outcome.js';
import { quoted } from '../../text/printable.js';
import type { Pair } from './form.js';

function malformed(problem: string): Refusal {
  return new Refusal('bad_request', `${problem}; the form is {"args": ["word"], "params": {"name": "value"}}`);
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function scalarText(value: unknown, subject: string): string {
  if (typeof value === 'string') return value;
  // Any other number may have lost digits on its way here.
  if (typeof value === 'boolean' || Number.isSafeInteger(value)) return String(value);
  throw malformed(`${subject} must be a string, a whole number or a boolean`);
}

export function parseJsonInput(body: Buffer): { args: SentArgs[]; params: Pair[] } {
  let input: unknown;
  try {
    input = isUtf8(body) ? JSON.parse(body.toString().replace(/^\ufeff/, '')) : undefined;
  } catch {
    // The parser's message quotes the body, which may hold a secret.
  }
  if (!isObject(input)) throw malformed('The body is not a JSON object in UTF-8');
  const { args = [], params = {}, ...rest } = input;
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) throw malformed(`The body has the unknown key ${quoted(unknown)}`);
  if (!Array.isArray(args)) throw malformed('"args" must be a list');
  if (!isObject(params)) throw malformed('"params" must be an object');
  return {
    args: args.map((word) => ({ word: scalarText(word, 'An argument') })),
    params: Object.entries(params).map(([name, value]) => [name, scalarText(value, `Parameter ${quoted(name)}`)]),
  };
}
