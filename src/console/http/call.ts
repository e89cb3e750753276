import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import type * as z from 'zod/mini';
import { quoted } from '../../shared/text/printable.js';
import { parseRequest } from '../api/requests.js';
import { ApiError } from '../api-error.js';
import type { Rights } from '../users/rights.js';

export interface Env {
  Bindings: HttpBindings;
  Variables: {
    /** What the caller proved. Whatever waits for hosts looks the user up again by it. */
    tokenHash: string;
    /** For a reply that lasts: false once the caller's session has ended. */
    isLoggedIn: () => boolean;
    rights: Rights;
  };
}

export type Call = Context<Env>;

/** `JSON.parse` would keep the last of the two, and so could drop a step. The text must be valid JSON. */
function repeatedKey(text: string): string | undefined {
  const objects: Set<string>[] = [];
  for (const [token, string, colon] of text.matchAll(/("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]/g)) {
    if (token === '{') objects.push(new Set());
    if (token === '}') objects.pop();
    if (string === undefined || colon === undefined) continue;
    const key: string = JSON.parse(string);
    if (objects.at(-1)?.has(key)) return key;
    objects.at(-1)?.add(key);
  }
  return undefined;
}

/** An empty body is an empty object. The parser's own message is not passed on, since it quotes the body. */
export async function bodyOf<Schema extends z.ZodMiniType>(call: Call, schema: Schema): Promise<z.output<Schema>> {
  let text: string;
  let json: unknown;
  try {
    text = new TextDecoder('utf-8', { fatal: true }).decode(await call.req.arrayBuffer());
    json = text.trim() === '' ? {} : JSON.parse(text);
  } catch {
    throw new ApiError('bad_request', 'The body is not JSON in UTF-8');
  }
  const key = repeatedKey(text);
  if (key !== undefined) throw new ApiError('bad_request', `The body has the key ${quoted(key)} twice; give it once`);
  return parseRequest(schema, json, 'body');
}

/** Calls back once the reply is over or its connection is gone, even if that was before now. */
export function onClose({ env: { outgoing } }: Call, callback: () => void): void {
  if (outgoing.closed || outgoing.destroyed) callback();
  else outgoing.once('close', callback);
}

export function queryOf<Schema extends z.ZodMiniType>(call: Call, schema: Schema): z.output<Schema> {
  return parseRequest(schema, call.req.query(), 'query');
}
