// Encodes a command and its input as an HTTP request.
import { HEADER, MEDIA, REQUIRE } from '../../shared/protocol/wire.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { checkKind } from '../../shared/text/options.js';
import { quoted } from '../../shared/text/printable.js';
import { quoteWord, splitWords } from '../../shared/text/words.js';
import type { CallInput } from '../types.js';

const NO_ARGUMENTS = Buffer.from('{}');

export interface HttpRequest {
  readonly method: 'GET' | 'POST' | 'DELETE';
  readonly path: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: Uint8Array | undefined;
}

/** The request that every host gets, encoded once. */
export interface CommandRequest {
  readonly command: string;
  readonly paramNames: readonly string[];
  readonly request: HttpRequest;
  /** The request to send instead if the command allows only GET. */
  readonly fallback?: HttpRequest | undefined;
}

/** Returns a command's name and arguments, from a list or from text that is split at spaces and quotes. */
export function commandWords(command: string | readonly string[]): string[] {
  checkKind('the command', command, 'a string or a list of strings');
  try {
    return typeof command === 'string' ? splitWords(command) : [...command];
  } catch (error) {
    throw new InputError(`in the command, ${reasonOf(error)}`);
  }
}

function paramText(name: string, value: unknown): string {
  if (['string', 'boolean'].includes(typeof value) || Number.isFinite(value)) return String(value);
  throw new InputError(`the parameter ${quoted(name)} must be a string, a number, a boolean or a list of those`);
}

/** A parameter that is `undefined` or an empty list is left out. */
function paramEntries({ params = {} }: CallInput): [name: string, value: string | string[]][] {
  return Object.entries(params).flatMap(([name, value]): [string, string | string[]][] => {
    if (value === undefined) return [];
    if (!Array.isArray(value)) return [[name, paramText(name, value)]];
    return value.length > 0 ? [[name, Array.from(value, (each) => paramText(name, each))]] : [];
  });
}

/** Returns a pair for each value, in the order given. */
export function paramPairs(input: CallInput): [name: string, value: string][] {
  return paramEntries(input).flatMap(([name, value]) => [value].flat().map((each): [string, string] => [name, each]));
}

export function stdinBytes({ stdin }: CallInput): Uint8Array | undefined {
  return typeof stdin === 'string' ? Buffer.from(stdin) : stdin;
}

/**
 * Returns the same request with a body of at least one byte. A GET and empty standard input have no such form, and give
 * undefined.
 */
export function withNonEmptyBody(request: HttpRequest): HttpRequest | undefined {
  const { body, headers } = request;
  if (body === undefined) return undefined;
  if (body.length > 0) return request;
  const isEmptyStdin = 'Content-Type' in headers;
  return isEmptyStdin ? undefined : { ...request, headers: { 'Content-Type': MEDIA.input }, body: NO_ARGUMENTS };
}

function legacyRequest(path: string, args: readonly string[], input: CallInput): HttpRequest {
  if (input.stdin !== undefined || paramPairs(input).length > 0) {
    throw new InputError('Perl Foca servers take no parameters and no standard input');
  }
  if (args.some((word) => /\p{Cc}/u.test(word))) {
    throw new InputError('a header cannot carry an argument with a control character');
  }
  const line = Buffer.from(args.map(quoteWord).join(' ')).toString('latin1');
  return { method: 'GET', path, headers: args.length > 0 ? { [HEADER.legacyArgs]: line } : {} };
}

export function encodeCommand(words: readonly string[], input: CallInput, legacy: boolean): CommandRequest {
  const [command = '', ...args] = words;
  if (!/^(?!\.)[^\s/\\\p{C}]+$/u.test(command)) {
    const hint = /\s/.test(command) ? '; give its arguments as words of their own' : '';
    throw new InputError(`${quoted(command)} is not a command's name${hint}`);
  }
  const path = `/foca/${encodeURIComponent(command)}`;
  if (legacy) return { command, paramNames: [], request: legacyRequest(path, args, input) };

  const params = paramPairs(input);
  const paramNames = params.map(([name]) => name);
  // In a query, the daemon would read these names as its own fields.
  const reserved = params.find(([name]) => name === 'args' || name === '_format' || name === REQUIRE.field);
  if (reserved) throw new InputError(`${quoted(reserved[0])} cannot be a parameter's name`);
  const argPairs = args.map((word): [string, string] => ['args', quoteWord(word)]);
  const query = String(new URLSearchParams([...argPairs, ...params]));
  const withQuery = query === '' ? path : `${path}?${query}`;
  const stdin = stdinBytes(input);
  if (stdin) {
    const headers = { 'Content-Type': 'application/octet-stream' };
    return { command, paramNames, request: { method: 'POST', path: withQuery, headers, body: stdin } };
  }
  const fallback: HttpRequest = { method: 'GET', path: withQuery, headers: {} };
  if (query === '')
    return { command, paramNames, request: { method: 'POST', path, headers: {}, body: Buffer.alloc(0) }, fallback };
  const body = Buffer.from(JSON.stringify({ args, params: Object.fromEntries(paramEntries(input)) }));
  return {
    command,
    paramNames,
    request: { method: 'POST', path, headers: { 'Content-Type': MEDIA.input }, body },
    fallback,
  };
}

/** Marks a request so that a daemon refuses it unless the command says `read_only`. */
export function requiringReadOnly({ request, fallback, ...rest }: CommandRequest, legacy: boolean): CommandRequest {
  if (legacy) throw new InputError('Perl Foca servers do not know which commands only read');
  const marked = (each: HttpRequest): HttpRequest => {
    const separator = each.path.includes('?') ? '&' : '?';
    return { ...each, path: `${each.path}${separator}${REQUIRE.field}=${REQUIRE.readOnly}` };
  };
  return { ...rest, request: marked(request), fallback: fallback && marked(fallback) };
}
