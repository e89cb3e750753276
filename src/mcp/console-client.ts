import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import type { SecureContext } from 'node:tls';
import type * as z from 'zod/mini';
import { type Failure, failure } from '../console/api/replies.js';
import { InputError, reasonOf } from '../shared/text/errors.js';
import { MIB } from '../shared/text/units.js';
import { shortLine } from './replies/tool-result.js';
import { TokenBackoff } from './token-backoff.js';

const MAX_REPLY_BYTES = 64 * MIB;
const TIMEOUT_MS = 30_000;

export interface ConsoleAddress {
  /** The console's URL, without a trailing slash. */
  readonly url: string;
  readonly token: string;
  /** Trusts the authorities of `--console-ca`. */
  readonly secureContext: SecureContext | undefined;
}

/** The console has refused the request. `reason` is the `error` field of its reply. */
export class ConsoleRefusal extends InputError {
  constructor(
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}

/** The console gave no usable answer, so it may or may not have carried out the request. */
export class ConsoleUnanswered extends InputError {}

interface RequestOptions {
  readonly body?: object;
  readonly idempotencyKey?: string;
  readonly signal?: AbortSignal;
}

async function readJson(reply: IncomingMessage): Promise<unknown> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of reply) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) throw new Error('its reply is too large');
    chunks.push(chunk);
  }
  try {
    return JSON.parse(Buffer.concat(chunks).toString());
  } catch {
    throw new Error(`its reply (HTTP ${reply.statusCode}) is not a console's`);
  }
}

/** Recognises a refusal of the token. Of the console's limits, only the limit on wrong tokens sends `Retry-After`. */
function findTokenRefusal({ error }: Failure, { headers }: IncomingMessage): ConsoleRefusal | undefined {
  const advice = 'a person must put a valid token in the --console-token-file, and restart the MCP client';
  if (error === 'unauthorized') {
    return new ConsoleRefusal(
      error,
      `the console refuses this server's token, which is wrong or has been revoked. Trying again will not help: ${advice}`,
    );
  }
  if (error !== 'too_many' || headers['retry-after'] === undefined) return undefined;
  const problem =
    "the console has had too many wrong tokens from this address, and this server's may have been revoked";
  return new ConsoleRefusal(error, `${problem}. If that lasts for more than a minute, ${advice}`);
}

/** Calls the API of a `foca-console` as one of its users. It follows no redirect, so the token goes nowhere else. */
export class ConsoleClient {
  readonly backoff = new TokenBackoff();
  /** Present while the console's latest answer is that it refuses the token. */
  tokenRefusal: ConsoleRefusal | undefined;

  constructor(
    readonly address: ConsoleAddress,
    readonly closing: AbortSignal,
  ) {}

  linkTo(jobId: string): string {
    return `${this.address.url}/jobs/${jobId}`;
  }

  async ask<Schema extends z.ZodMiniType>(
    path: string,
    schema: Schema,
    options: RequestOptions = {},
  ): Promise<z.output<Schema>> {
    if (this.tokenRefusal && !this.backoff.admit()) throw this.tokenRefusal;
    try {
      const reply = await this.#send(path, options);
      const json = await readJson(reply);
      const { data: refusal } = failure.safeParse(json);
      this.tokenRefusal = refusal && findTokenRefusal(refusal, reply);
      if (this.tokenRefusal) {
        this.backoff.noteRefusal();
        throw this.tokenRefusal;
      }
      this.backoff.reset();
      if (refusal && refusal.error !== 'internal_error') {
        const reason = shortLine(refusal.message.replaceAll('\n', '; '), 2000);
        throw new ConsoleRefusal(refusal.error, `the console refuses: ${reason}`);
      }
      const { data } = schema.safeParse(json);
      if (data === undefined) throw new Error(`its reply (HTTP ${reply.statusCode}) is not understood`);
      return data;
    } catch (error) {
      if (error instanceof ConsoleRefusal) throw error;
      throw new ConsoleUnanswered(`no answer from the console at ${this.address.url}: ${reasonOf(error)}`);
    }
  }

  #send(path: string, { body, idempotencyKey, signal = this.closing }: RequestOptions): Promise<IncomingMessage> {
    const { url, token, secureContext } = this.address;
    const headers = {
      Authorization: `Bearer ${token}`,
      'Content-Type': 'application/json',
      ...(idempotencyKey && { 'Idempotency-Key': idempotencyKey }),
    };
    const send = url.startsWith('https:') ? httpsRequest : httpRequest;
    return new Promise((resolve, reject) => {
      // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
      const tls = { secureContext, rejectUnauthorized: true };
      const httpOptions = { method: body ? 'POST' : 'GET', headers, ...tls, signal, agent: false };
      const request = send(`${url}/api${path}`, httpOptions, resolve);
      const timer = setTimeout(() => request.destroy(new Error(`nothing within ${TIMEOUT_MS / 1000} s`)), TIMEOUT_MS);
      request.on('error', reject).on('close', () => clearTimeout(timer));
      request.end(body && JSON.stringify(body));
    });
  }
}
