// All of the page's requests go through this file. The session's key is sent in a header, which EventSource cannot do,
// so events are read with fetch.
import type { Failure, Session } from '../api/replies.js';
import { BASE } from './base.js';

/** Two consoles under one host name share the browser's storage, so the item's name includes the prefix. */
const KEY_ITEM = `foca-session${BASE}`;

export class RequestError extends Error {
  /** `status` is 0 when no reply came. */
  constructor(
    readonly status: number,
    message: string,
    readonly fields: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}

/** Fires `ended` when the console no longer knows the session. */
export const sessionEvents = new EventTarget();

interface Options {
  readonly method?: string;
  readonly body?: unknown;
  readonly signal?: AbortSignal | undefined;
  readonly headers?: Record<string, string>;
}

export function asRequestError(error: unknown): RequestError {
  if (error instanceof RequestError) return error;
  return new RequestError(0, 'The console does not answer. Check that it runs, and your connection to it.');
}

async function send(path: string, { method, body, signal, headers }: Options): Promise<Response> {
  // The header also proves that a request comes from this page. It is never empty, since a proxy may drop it then.
  const key = localStorage.getItem(KEY_ITEM) ?? 'none';
  const reply = await fetch(`${BASE}/api${path}`, {
    method: method ?? (body === undefined ? 'GET' : 'POST'),
    headers: { 'Content-Type': 'application/json', 'Foca-Session': key, ...headers },
    body: body === undefined ? null : JSON.stringify(body),
    signal: signal ?? null,
  });
  if (reply.ok) return reply;
  if (reply.status === 401 && path !== '/session') sessionEvents.dispatchEvent(new Event('ended'));
  const failure: Partial<Failure> = await reply.json().catch(() => ({}));
  throw new RequestError(reply.status, failure.message ?? `The reply was HTTP ${reply.status}.`, failure.fields);
}

export async function callApi<Reply>(path: string, options: Options = {}): Promise<Reply> {
  try {
    return await (await send(path, options)).json();
  } catch (error) {
    throw asRequestError(error);
  }
}

export async function logIn(token: string): Promise<Session> {
  const { key, ...session } = await callApi<Session & { key: string }>('/session', { body: { token } });
  localStorage.setItem(KEY_ITEM, key);
  return session;
}

export async function logOut(): Promise<void> {
  // Without its key the session cannot be used, even if the console is not told.
  await callApi('/session', { method: 'DELETE' }).catch(() => {});
  localStorage.removeItem(KEY_ITEM);
  sessionEvents.dispatchEvent(new Event('ended'));
}

export function hasSessionKey(): boolean {
  return localStorage.getItem(KEY_ITEM) !== null;
}

/** Reads server-sent events, and resolves when the stream ends. */
export async function followEvents(
  path: string,
  signal: AbortSignal,
  onEvent: (name: string, data: unknown) => void,
): Promise<void> {
  const { body } = await send(path, { signal });
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let piece = await reader?.read(); piece && !piece.done; piece = await reader?.read()) {
    const events = (rest + piece.value).split('\n\n');
    rest = events.pop() ?? '';
    for (const event of events) {
      const [, name, data] = /^event: (\w+)\ndata: (.*)$/s.exec(event) ?? [];
      if (name && data) onEvent(name, JSON.parse(data));
    }
  }
}

/** Builds a query string, and leaves out the fields that are empty. */
export function query(fields: Readonly<Record<string, string | number | undefined>>): string {
  const given = Object.entries(fields).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return given.length > 0 ? `?${new URLSearchParams(given)}` : '';
}
