import { isSuccess, REFUSALS, RUN_OUTCOMES } from '../../shared/protocol/outcome.js';
import { asRestartKind, type RestartKind } from '../../shared/protocol/restarts.js';
import { HEADER, MEDIA, type StreamName } from '../../shared/protocol/wire.js';
import { outputDetails, type ResultDetails } from '../result.js';
import type { HostOutcome } from '../types.js';
import { asString, type JsonObject, parseJsonObject } from './json-fields.js';
import type { ReplyHead } from './reply-parser.js';

const MAX_MESSAGE_LENGTH = 1000;
export const OUTCOME_HEADER = HEADER.outcome.toLowerCase();

export interface ParsedReply {
  readonly outcome: HostOutcome | 'running';
  readonly details: ResultDetails;
  /** The command that the result belongs to. */
  readonly command?: string | undefined;
  /**
   * Why there is no answer, where that decides the next request: the host closed without a byte, its TLS handshake
   * was turned down, it replied as Perl Foca or as some other HTTP server, a page is over its limit, the run's end is not
   * on record, or the request's mark or instance is not this daemon's.
   */
  readonly fault?:
    | 'no_reply'
    | 'tls_refusal'
    | 'perl_reply'
    | 'foreign_reply'
    | 'page_too_large'
    | 'run_interrupted'
    | 'precondition_failed'
    | undefined;
  /** The refusal came with a mark, so the daemon supports marks. */
  readonly hasMark?: boolean;
  /** The command was refused because it restarts the host or the daemon. */
  readonly restarts?: RestartKind | undefined;
}

/** One of the daemon's own pages, such as `/status`, or the reply that came instead. */
export type PageReply<T> = { readonly page: T } | ParsedReply;

/** A reply that cannot be used. Its `fault`, if it has one, decides the next request. */
export class ReplyError extends Error {
  constructor(
    message: string,
    readonly fault?: ParsedReply['fault'],
  ) {
    super(message);
  }
}

/** The error for a reply that is HTTP, but is not what a Foca daemon sends. */
export function foreignReplyError(head: ReplyHead): ReplyError {
  const message = `the reply (HTTP ${head.status}) is not a Foca result`;
  if (isFromPerl(head)) return new ReplyError(`${message}; try --legacy`, 'perl_reply');
  // A proxy's 502 or 429 says nothing about the server behind it.
  const mayBeTemporary = head.status >= 500 || head.status === 429;
  return new ReplyError(message, mayBeTemporary ? undefined : 'foreign_reply');
}

/** Every reply of the daemon has its outcome in a header, except a stream, whose outcome comes at its end. */
export function isFromDaemon({ headers }: ReplyHead): boolean {
  return headers.has(OUTCOME_HEADER) || headers.get('content-type')?.startsWith(MEDIA.ndjson) === true;
}

export function isFromPerl({ headers }: ReplyHead): boolean {
  return !headers.has(OUTCOME_HEADER) && headers.has(HEADER.responseTime.toLowerCase());
}

export function requireJsonObject(bytes: Buffer, head: ReplyHead): JsonObject {
  const json = parseJsonObject(bytes);
  if (!json) throw foreignReplyError(head);
  return json;
}

export function shortText(value: unknown): string | undefined {
  // The copy lets go of the long string that a slice would keep alive.
  return typeof value === 'string' ? Buffer.from(value.slice(0, MAX_MESSAGE_LENGTH)).toString() : undefined;
}

/** Parses a reply that holds no result, such as a refusal. */
function parseNonResult(outcome: unknown, message: string | undefined, head: ReplyHead): ParsedReply {
  const { status, headers } = head;
  const details = { message };
  const refusal = REFUSALS.find((each) => each === outcome);
  if (refusal && status >= 400) {
    const restarts = asRestartKind(headers.get(HEADER.restarts.toLowerCase()));
    return { outcome: refusal, details, restarts, hasMark: headers.has(HEADER.runMark.toLowerCase()) };
  }
  if (outcome === 'running' && status === 202) return { outcome, details: {} };
  if (outcome === 'precondition_failed' && status === 412) return { outcome: 'busy', details, fault: outcome };
  if (outcome === 'interrupted') return { outcome: 'unconfirmed', details, fault: 'run_interrupted' };
  if (outcome === 'internal_error') throw new Error('the daemon had an internal error');
  throw foreignReplyError(head);
}

/** Release 0.1.0 has no `unstarted` field, and shows it only in the wording of the message. */
function isUnstarted({ unstarted, message }: JsonObject): boolean {
  return unstarted === true || /^Cancelled (?:before it started|in the \w+ guard)/.test(asString(message) ?? '');
}

/** A compact reply may have an output in base64 alone. */
function parseOutput(json: JsonObject, stream: StreamName): ResultDetails {
  const [text, encoded] = [asString(json[stream]), asString(json[`${stream}_base64`])];
  if (text === '' && encoded) return outputDetails(stream, Buffer.from(encoded, 'base64'));
  return stream === 'stdout' ? { stdout: text, stdoutBase64: encoded } : { stderr: text, stderrBase64: encoded };
}

/** Accepts only a refusal or a complete result. If `command` is known, the result must be for that command. */
export function parseReplyJson(
  json: JsonObject,
  head: ReplyHead,
  command: string | undefined,
  withOutput: boolean,
): ParsedReply {
  const {
    outcome,
    exit_code: exitCode,
    signal,
    stdout,
    stderr,
    truncated,
    cached,
    duration_ms: durationMs,
    request_id: id,
  } = json;
  const message = shortText(json.message);
  const runOutcome = RUN_OUTCOMES.find((each) => each === outcome);
  if (runOutcome === undefined) return parseNonResult(outcome, message, head);
  const isForCommand = command === undefined ? typeof json.command === 'string' : json.command === command;
  const statusAgrees = head.status === 200 || !isSuccess(runOutcome);
  const lacksOutput = withOutput && (typeof stdout !== 'string' || typeof stderr !== 'string');
  const hasEveryField =
    (exitCode === null || typeof exitCode === 'number') &&
    (signal === null || typeof signal === 'string') &&
    typeof truncated === 'boolean' &&
    typeof cached === 'boolean' &&
    typeof durationMs === 'number' &&
    typeof id === 'string';
  if (!isForCommand || !statusAgrees || lacksOutput || !hasEveryField) throw foreignReplyError(head);
  const details: ResultDetails = {
    exitCode,
    signal: signal === null ? null : shortText(signal),
    truncated,
    cached,
    durationMs,
    requestId: id.length > MAX_MESSAGE_LENGTH ? shortText(id) : id,
    message,
    unstarted: (runOutcome === 'cancelled' && isUnstarted(json)) || undefined,
    ...parseOutput(json, 'stdout'),
    ...parseOutput(json, 'stderr'),
  };
  return { outcome: runOutcome, details, command: command ?? shortText(json.command) };
}

export function parseWholeReply(body: Buffer, head: ReplyHead, command: string | undefined): ParsedReply {
  // The daemon refuses in plain text what it could not read as a request.
  const isPlainRefusal = head.status >= 400 && head.headers.get('content-type')?.startsWith('text/plain');
  const json = isPlainRefusal
    ? { outcome: head.headers.get(OUTCOME_HEADER), message: body.toString().trim() }
    : requireJsonObject(body, head);
  return parseReplyJson(json, head, command, true);
}
