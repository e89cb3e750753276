import type { Outcome } from '../../shared/protocol/outcome.js';
import { HEADER, WANTS_COMPACT, type WireNotice } from '../../shared/protocol/wire.js';
import type { Call } from '../request/call.js';
import type { Result } from '../run/result.js';
import type { KeyedRun } from '../store/keyed-run.js';
import { BODY_ENCODERS, type ReplyBody } from './bodies.js';
import { CONTENT_TYPE } from './format.js';

const STATUS: Record<Outcome, number> = {
  ok: 200,
  skipped: 200,
  running: 202,
  bad_request: 400,
  unauthorized: 401,
  forbidden: 403,
  unknown_command: 404,
  unknown_run: 404,
  method_not_allowed: 405,
  precondition_failed: 412,
  too_large: 413,
  rate_limited: 429,
  failed: 500,
  spawn_failed: 500,
  cancelled: 500,
  interrupted: 500,
  internal_error: 500,
  busy: 503,
  timed_out: 504,
};

/** What a route answers. */
export interface Reply {
  readonly outcome: Outcome;
  readonly status: number;
  readonly type: string;
  readonly body: ReplyBody;
  /** Names and values alternate, as `writeHead` takes them. */
  readonly headers: readonly string[];
  /** The command whose output is in the body, if any. */
  readonly command?: string;
}

/** A reply to send, or only an outcome if the reply has already been streamed. */
export type RouteResult = Reply | Outcome;

/** The headers that every reply has. Names and values alternate. */
export function commonHeaders({ id, runMark }: { id: string; runMark?: string | undefined }, type: string): string[] {
  const headers = [
    'Content-Type',
    type,
    HEADER.requestId,
    id,
    'Cache-Control',
    'no-store',
    'X-Content-Type-Options',
    'nosniff',
  ];
  if (runMark !== undefined) headers.push(HEADER.runMark, runMark);
  return headers;
}

export function secondsSince({ startedAt }: Call): number {
  return Math.ceil((performance.now() - startedAt) * 100) / 100_000;
}

function resultStatus(call: Call, outcome: Outcome): number {
  // Prometheus reads only the body of a 200, and that body says whether the command succeeded.
  if (call.format === 'prometheus') return 200;
  // HTTP libraries repeat a request that gets a 408, so only the form that Perl's client sends gets one.
  const isPerlForm = call.method === 'GET' && call.format === 'plain' && call.path.startsWith('/foca/');
  return outcome === 'timed_out' && isPerlForm ? 408 : STATUS[outcome];
}

export function resultReply(call: Call, result: Result): Reply {
  const { outcome, exitCode } = result;
  return {
    outcome,
    status: resultStatus(call, outcome),
    type: CONTENT_TYPE[call.format],
    body: BODY_ENCODERS[call.format](result, call.prefers(WANTS_COMPACT)),
    headers: exitCode === null ? [] : [HEADER.exitCode, String(exitCode)],
    command: result.command,
  };
}

/** A reply with no result in it: a refusal, the outcome of a reload, or a run that has not ended. */
export function noticeReply(
  call: Call,
  outcome: WireNotice['outcome'] | 'ok' | 'failed',
  message: string,
  headers: Readonly<Record<string, string>> = {},
): Reply {
  const asJson = call.format === 'json' || call.format === 'ndjson';
  return {
    outcome,
    status: STATUS[outcome],
    type: CONTENT_TYPE[asJson ? call.format : 'plain'],
    body: [`${asJson ? JSON.stringify({ outcome, message }) : message}\n`],
    headers: Object.entries(headers).flat(),
  };
}

export function pageReply(body: string, type: string = CONTENT_TYPE.plain): Reply {
  return { outcome: 'ok', status: 200, type, body: [body], headers: [] };
}

/** Reports a keyed run's present state, without waiting for it. */
export function keyedRunReply(call: Call, key: string, { state }: KeyedRun): Reply {
  switch (state.phase) {
    case 'running': {
      const location = `/-/runs/${encodeURIComponent(key)}`;
      return noticeReply(call, 'running', `Running; ask ${location} for the result`, { Location: location });
    }
    case 'ended':
      return resultReply(call, state.result);
    case 'interrupted':
      return noticeReply(call, 'interrupted', state.message);
    case 'refused':
      throw state.error;
  }
}
