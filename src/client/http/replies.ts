// Parses the bodies of a host's replies: results, streams of events, the daemon's own pages, and Perl Foca's answers.
import { Capture } from '../../shared/process/capture.js';
import { isSuccess, REFUSALS, RUN_OUTCOMES } from '../../shared/protocol/outcome.js';
import { asRestartKind, type RestartKind } from '../../shared/protocol/restarts.js';
import { HEADER, MEDIA, type StreamName } from '../../shared/protocol/wire.js';
import { KIB, MIB } from '../../shared/text/units.js';
import { outputDetails, type ResultDetails } from '../result.js';
import type { HostOutcome } from '../types.js';
import { asString, type JsonObject, parseJsonObject } from './json-fields.js';
import type { ReplyHead } from './reply-parser.js';
import { describeTooLarge, ResultCutter } from './result-cutter.js';

/** The limit for what a daemon always keeps short: one event of a stream, its status, or a refusal. */
export const MAX_SHORT_REPLY_BYTES = MIB;
/** How much is kept at each end of an output that is cut. */
const CUT_END_BYTES = 64 * KIB;
/** Output that nobody will see is cut once its reply is this large. */
const MAX_UNWANTED_BYTES = 16 * KIB;
/** A line of a page that is searched line by line. A longer one is not the line that is looked for. */
const MAX_LINE_LENGTH = 1000;
const MAX_MESSAGE_LENGTH = 1000;
const OUTCOME_HEADER = HEADER.outcome.toLowerCase();

const LEGACY_OUTCOMES: Readonly<Record<number, HostOutcome>> = {
  200: 'ok',
  403: 'forbidden',
  404: 'unknown_command',
  408: 'timed_out',
  500: 'failed',
};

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
function foreignReplyError(head: ReplyHead): ReplyError {
  const message = `the reply (HTTP ${head.status}) is not a Foca result`;
  if (isFromPerl(head)) return new ReplyError(`${message}; try --legacy`, 'perl_reply');
  // A proxy's 502 or 429 says nothing about the server behind it.
  const mayBeTemporary = head.status >= 500 || head.status === 429;
  return new ReplyError(message, mayBeTemporary ? undefined : 'foreign_reply');
}

export type Deliver = (stream: StreamName, bytes: Buffer) => unknown;

/** Parses a reply's body as it arrives. `add` and `end` throw when it is not what was asked for. */
export interface BodyReader<T = ParsedReply> {
  /** If this returns a promise, the next pieces wait until it resolves. */
  add(pieces: readonly Buffer[]): Promise<void> | undefined;
  end(): T;
  /** The exchange is over, and nothing more may be delivered. */
  stop?(): void;
}

/** Every reply of the daemon has its outcome in a header, except a stream, whose outcome comes at its end. */
export function isFromDaemon({ headers }: ReplyHead): boolean {
  return headers.has(OUTCOME_HEADER) || headers.get('content-type')?.startsWith(MEDIA.ndjson) === true;
}

function isFromPerl({ headers }: ReplyHead): boolean {
  return !headers.has(OUTCOME_HEADER) && headers.has(HEADER.responseTime.toLowerCase());
}

function readWholeBody<T>(
  limit: number,
  interpret: (body: Buffer) => T,
  faultIfTooLarge?: ParsedReply['fault'],
): BodyReader<T> {
  const body = new Capture(limit);
  let size = 0;
  return {
    add(pieces) {
      for (const piece of pieces) {
        size += piece.length;
        if (size > limit) throw new ReplyError(describeTooLarge(limit), faultIfTooLarge);
        body.add(piece);
      }
      return undefined;
    },
    end: () => interpret(body.take().bytes),
  };
}

function requireJsonObject(bytes: Buffer, head: ReplyHead): JsonObject {
  const json = parseJsonObject(bytes);
  if (!json) throw foreignReplyError(head);
  return json;
}

function shortText(value: unknown): string | undefined {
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
function parseReplyJson(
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

function parseWholeReply(body: Buffer, head: ReplyHead, command: string | undefined): ParsedReply {
  // The daemon refuses in plain text what it could not read as a request.
  const isPlainRefusal = head.status >= 400 && head.headers.get('content-type')?.startsWith('text/plain');
  const json = isPlainRefusal
    ? { outcome: head.headers.get(OUTCOME_HEADER), message: body.toString().trim() }
    : requireJsonObject(body, head);
  return parseReplyJson(json, head, command, true);
}

/** Reads a JSON reply whole, and throws as soon as it passes `limit`. */
export function readJson(head: ReplyHead, command: string | undefined, limit: number): BodyReader {
  return readWholeBody(limit, (body) => parseWholeReply(body, head, command));
}

/**
 * Reads a JSON reply whole up to `limit`. Of a larger one it keeps the outcome and both ends of each output. With
 * `ignoresOutputIfOk`, a reply whose head says `ok` is cut much sooner.
 */
export function readJsonOrCut(
  head: ReplyHead,
  command: string | undefined,
  limit: number,
  ignoresOutputIfOk: boolean,
): BodyReader {
  const isUnwanted = ignoresOutputIfOk && head.headers.get(OUTCOME_HEADER) === 'ok';
  const wholeLimit = isUnwanted ? Math.min(limit, MAX_UNWANTED_BYTES) : limit;
  const body = new Capture(wholeLimit);
  let cutter: ResultCutter | undefined;
  const startCutting = (): ResultCutter => {
    // Two outputs with two ends each must fit in the limit.
    const endBytes = Math.min(CUT_END_BYTES, Math.ceil(wholeLimit / 4));
    const started = new ResultCutter(endBytes, Math.min(limit, MAX_SHORT_REPLY_BYTES));
    for (const block of body.takeBlocks()) started.add(block);
    return started;
  };
  return {
    add(pieces) {
      for (const piece of pieces) {
        if (body.size + piece.length > wholeLimit) cutter ??= startCutting();
        (cutter ?? body).add(piece);
      }
      return undefined;
    },
    end() {
      if (!cutter) return parseWholeReply(body.take().bytes, head, command);
      const json = cutter.end();
      if (!json) throw foreignReplyError(head);
      return parseReplyJson(json, head, command, true);
    },
  };
}

export function readEvents(head: ReplyHead, command: string | undefined, deliver: Deliver): BodyReader {
  if (!head.headers.get('content-type')?.startsWith(MEDIA.ndjson))
    return readJson(head, command, MAX_SHORT_REPLY_BYTES);
  let rest = Buffer.alloc(0);
  let result: ParsedReply | undefined;
  let stopped = false;
  return {
    async add(pieces) {
      rest = Buffer.concat([rest, ...pieces]);
      for (let end = rest.indexOf(10); end >= 0 && !stopped; end = rest.indexOf(10)) {
        const event = requireJsonObject(rest.subarray(0, end), head);
        rest = rest.subarray(end + 1);
        const { stream, data, data_base64: encoded } = event;
        if (result) throw foreignReplyError(head);
        if (stream !== 'stdout' && stream !== 'stderr') result = parseReplyJson(event, head, command, false);
        else if (typeof data === 'string') await deliver(stream, Buffer.from(data));
        else if (typeof encoded === 'string') await deliver(stream, Buffer.from(encoded, 'base64'));
        else throw foreignReplyError(head);
      }
      if (rest.length > MAX_SHORT_REPLY_BYTES) throw foreignReplyError(head);
    },
    end() {
      if (!result) throw new Error('the stream ended without a result');
      return result;
    },
    stop() {
      stopped = true;
    },
  };
}

/** Reads one of the daemon's own pages, or its refusal. `parse` returns undefined for a body that is not that page. */
export function readPage<T>(
  head: ReplyHead,
  limit: number,
  parse: (body: Buffer) => T | undefined,
): BodyReader<PageReply<T>> {
  if (head.status >= 400) return readJson(head, '', MAX_SHORT_REPLY_BYTES);
  const parsePage = (body: Buffer): PageReply<T> => {
    const page = parse(body);
    if (page === undefined) throw foreignReplyError(head);
    return { page };
  };
  return readWholeBody(limit, parsePage, 'page_too_large');
}

/** Searches a page of text without keeping it. The page's value is the first that `parseLine` finds. */
export function searchPage<T>(head: ReplyHead, parseLine: (line: string) => T | undefined): BodyReader<PageReply<T>> {
  if (head.status >= 400) return readJson(head, '', MAX_SHORT_REPLY_BYTES);
  let unfinishedLine = '';
  let page: T | undefined;
  return {
    add(pieces) {
      for (const piece of pieces) {
        const lines = (unfinishedLine + piece.toString('latin1')).split('\n');
        unfinishedLine = (lines.pop() ?? '').slice(0, MAX_LINE_LENGTH);
        for (const line of lines) page ??= parseLine(line);
      }
      return undefined;
    },
    end() {
      page ??= parseLine(unfinishedLine);
      if (page === undefined) throw foreignReplyError(head);
      return { page };
    },
  };
}

/** Ignores the body, and says only which kind of server has replied. */
export function readAnyReply(head: ReplyHead): BodyReader<'perl' | 'other'> {
  return { add: () => undefined, end: () => (isFromPerl(head) ? 'perl' : 'other') };
}

/** Reads a reply of Perl Foca, which has only a status and one body. */
export function readLegacy({ status, headers }: ReplyHead, limit: number): BodyReader {
  const named = [...RUN_OUTCOMES, ...REFUSALS].find((each) => each === headers.get(OUTCOME_HEADER));
  const outcome = named ?? LEGACY_OUTCOMES[status];
  if (!outcome) throw new Error(`the reply (HTTP ${status}) is not one that Perl Foca gives`);
  return readWholeBody(limit, (body) => {
    if (REFUSALS.some((each) => each === outcome)) {
      return { outcome, details: { message: shortText(body.toString().trim()) } };
    }
    const code = Number(headers.get(HEADER.exitCode.toLowerCase()));
    const details = outputDetails(isSuccess(outcome) ? 'stdout' : 'stderr', body);
    return { outcome, details: { ...details, exitCode: Number.isInteger(code) ? code : null } };
  });
}
