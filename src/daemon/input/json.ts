import { isUtf8 } from 'node:buffer';
import type { SentArgs } from '../../shared/protocol/free-args.js';
import { Refusal } from '../../shared/protocol/outcome.js';
import type { SentParam } from '../../shared/protocol/params.js';
import { quoted } from '../../shared/text/printable.js';
import { jsonFault } from './json-fault.js';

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

function parseObject(body: Buffer): Record<string, unknown> {
  if (!isUtf8(body) || body.includes(0)) throw malformed('The body is not a JSON object in UTF-8');
  const text = body.toString().replace(/^\ufeff/, '');
  let input: unknown;
  try {
    input = JSON.parse(text);
  } catch (error) {
    throw malformed(`The body is not valid JSON${jsonFault(text, error)}`);
  }
  if (!isObject(input)) throw malformed('The body is not a JSON object');
  return input;
}

/**
 * Parses a JSON body into arguments and parameters. With `hideKeys`, no message repeats a key, because an unescaped
 * quote in a secret can turn the rest of that secret into keys.
 */
export function parseJsonInput(body: Buffer, hideKeys: boolean): { args: SentArgs[]; params: SentParam[] } {
  const { args = [], params = {}, ...rest } = parseObject(body);
  const [unknown] = Object.keys(rest);
  if (unknown !== undefined) {
    throw malformed(`The body has ${hideKeys ? 'an unknown key' : `the unknown key ${quoted(unknown)}`}`);
  }
  if (!Array.isArray(args)) throw malformed('"args" must be a list');
  if (!isObject(params)) throw malformed('"params" must be an object');
  return {
    args: args.map((word) => ({ word: scalarText(word, 'An argument') })),
    params: Object.entries(params).map(([name, value]) => {
      const subject = hideKeys ? "A parameter's value" : `Parameter ${quoted(name)}`;
      return [name, Array.isArray(value) ? value.map((each) => scalarText(each, subject)) : scalarText(value, subject)];
    }),
  };
}
