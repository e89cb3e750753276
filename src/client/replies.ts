import { Capture } from '../process/capture.js';
import { isSuccess, REFUSALS, RUN_OUTCOMES } from '../protocol/outcome.js';
import { HEADER, MEDIA, type StreamName } from '../protocol/wire.js';
import { formatSize, MIB } from '../text/units.js';
import type { Head } from './http-reply.js';
import { type Details, outputDetails } from './result.js';
import type { HostOutcome } from './types.js';

const MAX_EVENT_BYTES = MIB;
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
  readonly details: Details;
  /** The command that a result is of. */
  readonly command?: string | undefined;
  /**
   * Why there is no answer, where that decides the next request: the host closed without a byte, its TLS handshake
   * was turned down, or it replied as Perl Foca or as some other HTTP server.
   */
  readonly fault?: 'no_reply' | 'tls_refusal' | 'perl_reply' | 'foreign_reply' | undefined;
}

/** A reply that is HTTP, and is not what this daemon sends. */
export class ForeignReplyError extends Error {
  readonly fault: ParsedReply['fault'];

  constructor(reply: Head) {
    const fromPerl = isFromPerl(reply);
    super(`the reply (HTTP ${reply.status}) is not a Foca result${fromPerl ? '; try --legacy' : ''}`);
    // A proxy's 502 or 429 says nothing of the server behind it.
    const isPassing = reply.status >= 500 || reply.status === 429;
    if (fromPerl) this.fault = 'perl_reply';
    else this.fault = isPassing ? undefined : 'foreign_reply';
  }
}

export type Deliver = (stream: StreamName, bytes: Buffer) => unknown;

type Json = Record<string, unknown>;

/** Makes an answer of a reply's body. Either method throws when the body cannot be one. */
export interface BodyReader<T = ParsedReply> {
  /** A promise holds the next pieces back. */
  add(pieces: readonly Buffer[]): Promise<void> | undefined;
  end(): T;
  /** The exchange is over, and nothing more may be delivered. */
  stop?(): void;
}

function isFromPerl({ headers }: Head): boolean {
  return !headers.has(OUTCOME_HEADER) && headers.has(HEADER.responseTime.toLowerCase());
}

function wholeBody<T>(limit: number, interpret: (body: Buffer) => T): BodyReader<T> {
  const body = new Capture(limit);
  let size = 0;
  return {
    add(pieces) {
      for (const piece of pieces) {
        size += piece.length;
        if (size > limit) throw new Error(`the reply is larger than the limit of ${formatSize(limit)}`);
        body.add(piece);
      }
      return undefined;
    },
    end: () => interpret(body.take().bytes),
  };
}

function parseObject(bytes: Buffer, reply: Head): Json {
  try {
    const value: unknown = JSON.parse(bytes.toString());
    if (typeof value === 'object' && value !== null) return value as Json;
  } catch {
    // Reported below, without the host's text.
  }
  throw new ForeignReplyError(reply);
}

function short(text: unknown): string | undefined {
  // The copy lets go of the long string that a slice would keep alive.
  return typeof text === 'string' ? Buffer.from(text.slice(0, MAX_MESSAGE_LENGTH)).toString() : undefined;
}

function optionalText(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

/** Only a whole result, for `command` if that is known, or a refusal, counts as an answer. */
function parsedReplyOf(json: Json, reply: Head, command: string | undefined, withOutput: boolean): ParsedReply {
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
  const message = short(json.message);
  const refusal = REFUSALS.find((each) => each === outcome);
  if (refusal && reply.status >= 400) return { outcome: refusal, details: { message } };
  if (outcome === 'running' && reply.status === 202) return { outcome, details: {} };
  if (outcome === 'internal_error') throw new Error('the daemon had an internal error');
  const ran = RUN_OUTCOMES.find((each) => each === outcome);
  const whole =
    ran !== undefined &&
    (command === undefined ? typeof json.command === 'string' : json.command === command) &&
    (reply.status === 200 || !isSuccess(ran)) &&
    (exitCode === null || typeof exitCode === 'number') &&
    (signal === null || typeof signal === 'string') &&
    typeof truncated === 'boolean' &&
    typeof cached === 'boolean' &&
    typeof durationMs === 'number' &&
    typeof id === 'string' &&
    (!withOutput || (typeof stdout === 'string' && typeof stderr === 'string'));
  if (!whole) throw new ForeignReplyError(reply);
  const details: Details = {
    exitCode,
    signal: signal === null ? null : short(signal),
    truncated,
    cached,
    durationMs,
    requestId: id.length > MAX_MESSAGE_LENGTH ? short(id) : id,
    message,
    stdout: optionalText(stdout),
    stderr: optionalText(stderr),
    stdoutBase64: optionalText(json.stdout_base64),
    stderrBase64: optionalText(json.stderr_base64),
  };
  return { outcome: ran, details, command: command ?? short(json.command) };
}

export function readJson(reply: Head, command: string | undefined, limit: number): BodyReader {
  return wholeBody(limit, (body) => {
    // The daemon refuses in plain text what it could not read as a request.
    const plain = reply.status >= 400 && reply.headers.get('content-type')?.startsWith('text/plain');
    const json = plain
      ? { outcome: reply.headers.get(OUTCOME_HEADER), message: body.toString().trim() }
      : parseObject(body, reply);
    return parsedReplyOf(json, reply, command, true);
  });
}

export function readEvents(reply: Head, command: string | undefined, deliver: Deliver): BodyReader {
  if (!reply.headers.get('content-type')?.startsWith(MEDIA.ndjson)) return readJson(reply, command, MAX_EVENT_BYTES);
  let rest = Buffer.alloc(0);
  let answer: ParsedReply | undefined;
  let stopped = false;
  return {
    async add(pieces) {
      rest = Buffer.concat([rest, ...pieces]);
      for (let end = rest.indexOf(10); end >= 0 && !stopped; end = rest.indexOf(10)) {
        const event = parseObject(rest.subarray(0, end), reply);
        rest = rest.subarray(end + 1);
        const { stream, data, data_base64: encoded } = event;
        if (answer) throw new ForeignReplyError(reply);
        if (stream !== 'stdout' && stream !== 'stderr') answer = parsedReplyOf(event, reply, command, false);
        else if (typeof data === 'string') await deliver(stream, Buffer.from(data));
        else if (typeof encoded === 'string') await deliver(stream, Buffer.from(encoded, 'base64'));
        else throw new ForeignReplyError(reply);
      }
      if (rest.length > MAX_EVENT_BYTES) throw new ForeignReplyError(reply);
    },
    end() {
      if (!answer) throw new Error('the stream ended without a result');
      return answer;
    },
    stop() {
      stopped = true;
    },
  };
}

/** One of the daemon's own pages, or its refusal to give it. `parse` gives nothing for a body that is not that page. */
export function readPage<T>(
  reply: Head,
  limit: number,
  parse: (body: Buffer) => T | undefined,
): BodyReader<{ page: T } | ParsedReply> {
  if (reply.status >= 400) return readJson(reply, '', limit);
  return wholeBody(limit, (body) => {
    const page = parse(body);
    if (page === undefined) throw new ForeignReplyError(reply);
    return { page };
  });
}

/** Only which kind of server has replied. */
export function readAnyReply(reply: Head): BodyReader<'perl' | 'other'> {
  return { add: () => undefined, end: () => (isFromPerl(reply) ? 'perl' : 'other') };
}

/** Perl Foca says all it has to say in the status and one body. */
export function readLegacy({ status, headers }: Head, limit: number): BodyReader {
  const named = [...RUN_OUTCOMES, ...REFUSALS].find((each) => each === headers.get(OUTCOME_HEADER));
  const outcome = named ?? LEGACY_OUTCOMES[status];
  if (!outcome) throw new Error(`the reply (HTTP ${status}) is not one that Perl Foca gives`);
  return wholeBody(limit, (body) => {
    if (REFUSALS.some((each) => each === outcome))
      return { outcome, details: { message: short(body.toString().trim()) } };
    const code = Number(headers.get(HEADER.exitCode.toLowerCase()));
    const details = outputDetails(isSuccess(outcome) ? 'stdout' : 'stderr', body);
    return { outcome, details: { ...details, exitCode: Number.isInteger(code) ? code : null } };
  });
}
