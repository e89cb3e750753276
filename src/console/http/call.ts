// One HTTP request and its reply, with the helpers that the routes use to read the request and to send a long reply.
import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import { stream } from 'hono/streaming';
import type * as z from 'zod/mini';
import { toInputFaults } from '../../jobs/json-input.js';
import { quoted } from '../../shared/text/printable.js';
import { KIB } from '../../shared/text/units.js';
import { ApiError } from '../api-error.js';
import type { Rights } from '../users/rights.js';

const CHUNK_LENGTH = 64 * KIB;

export interface Env {
  Bindings: HttpBindings;
  Variables: {
    /** The hash of the caller's token. Code that waits for hosts uses it to look the user up again afterwards. */
    tokenHash: string;
    /** Returns false once the caller's session has ended. An event stream checks this as it goes. */
    isLoggedIn: () => boolean;
    rights: Rights;
  };
}

export type Call = Context<Env>;

function parseRequest<Schema extends z.ZodMiniType>(
  schema: Schema,
  input: unknown,
  source: 'body' | 'query',
): z.output<Schema> {
  const parsed = schema.safeParse(input);
  if (parsed.success) return parsed.data;
  throw ApiError.at(toInputFaults(parsed.error, source));
}

/**
 * Finds a key that appears twice in one object. `JSON.parse` would keep only the last value, and so could drop a step.
 * The text must be valid JSON.
 */
function findDuplicateKey(text: string): string | undefined {
  const openObjects: Set<string>[] = [];
  for (const [token, string, colon] of text.matchAll(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g)) {
    if (token === '{') openObjects.push(new Set());
    if (token === '}') openObjects.pop();
    if (string === undefined || colon === undefined) continue;
    const key: string = JSON.parse(string);
    if (openObjects.at(-1)?.has(key)) return key;
    openObjects.at(-1)?.add(key);
  }
  return undefined;
}

/**
 * An empty body counts as an empty object. The JSON parser's own message is not passed on, because it quotes the body.
 */
export async function readBody<Schema extends z.ZodMiniType>(call: Call, schema: Schema): Promise<z.output<Schema>> {
  let text: string;
  let json: unknown;
  try {
    text = new TextDecoder('utf-8', { fatal: true }).decode(await call.req.arrayBuffer());
    json = text.trim() === '' ? {} : JSON.parse(text);
  } catch {
    throw new ApiError('bad_request', 'The body is not JSON in UTF-8');
  }
  const key = findDuplicateKey(text);
  if (key !== undefined) throw new ApiError('bad_request', `The body has the key ${quoted(key)} twice; give it once`);
  return parseRequest(schema, json, 'body');
}

export function readQuery<Schema extends z.ZodMiniType>(call: Call, schema: Schema): z.output<Schema> {
  return parseRequest(schema, call.req.query(), 'query');
}

/** Calls back once the reply is complete or its connection is gone, even if that has already happened. */
export function onClose({ env: { outgoing } }: Call, callback: () => void): void {
  if (outgoing.closed || outgoing.destroyed) callback();
  else outgoing.once('close', callback);
}

/**
 * Replies with the fields of `head` and one long list under `key`. An item is made only when the reader has taken the
 * earlier ones, so the whole reply is never in memory. `head` must have at least one field.
 */
export function sendLongJson(
  call: Call,
  head: object,
  key: string,
  items: Iterable<unknown> | AsyncIterable<unknown>,
): Response {
  call.header('Content-Type', 'application/json');
  return stream(call, async (body) => {
    let chunk = `${JSON.stringify(head).slice(0, -1)},${JSON.stringify(key)}:[`;
    let separator = '';
    for await (const item of items) {
      chunk += separator + JSON.stringify(item);
      separator = ',';
      if (chunk.length < CHUNK_LENGTH) continue;
      await body.write(chunk);
      if (body.aborted) return;
      chunk = '';
    }
    await body.write(`${chunk}]}`);
  });
}
