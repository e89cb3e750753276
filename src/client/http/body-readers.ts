// Reads the body of a host's reply as it arrives, within a limit: a result, a stream of events, one of the daemon's
// own pages, or Perl Foca's answer.
import { Capture } from '../../shared/process/capture.js';
import { isSuccess, REFUSALS, RUN_OUTCOMES } from '../../shared/protocol/outcome.js';
import { HEADER, MEDIA, type StreamName } from '../../shared/protocol/wire.js';
import { KIB, MIB } from '../../shared/text/units.js';
import { outputDetails } from '../result.js';
import type { HostOutcome } from '../types.js';
import {
  foreignReplyError,
  isFromPerl,
  OUTCOME_HEADER,
  type PageReply,
  type ParsedReply,
  parseReplyJson,
  parseWholeReply,
  ReplyError,
  requireJsonObject,
  shortText,
} from './parsed-reply.js';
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

const LEGACY_OUTCOMES: Readonly<Record<number, HostOutcome>> = {
  200: 'ok',
  403: 'forbidden',
  404: 'unknown_command',
  408: 'timed_out',
  500: 'failed',
};

export type Deliver = (stream: StreamName, bytes: Buffer) => unknown;

/** Parses a reply's body as it arrives. `add` and `end` throw when it is not what was asked for. */
export interface BodyReader<T = ParsedReply> {
  /** If this returns a promise, the next pieces wait until it resolves. */
  add(pieces: readonly Buffer[]): Promise<void> | undefined;
  end(): T;
  /** The exchange is over, and nothing more may be delivered. */
  stop?(): void;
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
