import type { HttpBindings } from '@hono/node-server';
import type { Context } from 'hono';
import type * as z from 'zod/mini';
import { ApiError } from '../api-error.js';
import { parseRequest } from '../requests.js';
import type { Rights } from '../users/rights.js';

export interface Env {
  Bindings: HttpBindings;
  Variables: {
    /** What the caller proved. Whatever waits for hosts looks the user up again by it. */
    tokenHash: string;
    rights: Rights;
  };
}

export type Call = Context<Env>;

/** An empty body is an empty object. The parser's own message is not passed on, since it quotes the body. */
export async function bodyOf<Schema extends z.ZodMiniType>(call: Call, schema: Schema): Promise<z.output<Schema>> {
  let json: unknown;
  try {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(await call.req.arrayBuffer());
    json = text.trim() === '' ? {} : JSON.parse(text);
  } catch {
    throw new ApiError('bad_request', 'The body is not JSON in UTF-8');
  }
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
