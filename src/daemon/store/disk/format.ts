// The files of a state folder, as docs/runs.md describes them. Nothing here touches the disk.

import type { Keep, Output } from '../../../shared/process/capture.js';
import type { RunOutcome } from '../../../shared/protocol/outcome.js';
import type { ParamValue } from '../../../shared/protocol/params.js';
import { InputError } from '../../../shared/text/errors.js';
import { maskedParams } from '../../command/command.js';
import type { Result } from '../../run/result.js';
import { hasSecrets, publicFingerprint } from '../fingerprint.js';
import type { KeyedRun, NewRun } from '../keyed-run.js';
import { shortDigest } from '../marks.js';

const FORMAT_VERSION = 1;
export const HEADER_FILE = 'store.json';
/** The header is overwritten in place, which needs no free space. It stays within one sector, so it is never torn. */
const HEADER_BYTES = 256;

/** Times are on the store's own clock: the milliseconds for which daemons have had it open. */
export interface Header {
  readonly id: string;
  readonly clock_ms: number;
  readonly last_number: number;
  readonly forgotten_number: number;
}

export interface StartRecord {
  readonly number: number;
  readonly clock_ms: number;
  readonly timeout_ms: number;
  readonly caller: string;
  readonly key: string;
  readonly request_id: string;
  readonly command: string;
  readonly args: readonly string[];
  readonly params: Readonly<Record<string, ParamValue>>;
  readonly fingerprint: string;
  readonly request: string | undefined;
}

interface StoredOutput {
  readonly base64: string;
  readonly cut: boolean;
  readonly is_tail: boolean;
}

export interface EndRecord {
  readonly clock_ms: number;
  readonly outcome: RunOutcome;
  readonly exit_code: number | null;
  readonly signal: string | null;
  readonly duration_ms: number;
  readonly message: string | undefined;
  readonly unstarted: true | undefined;
  readonly still_written: boolean;
  readonly stdout: StoredOutput;
  readonly stderr: StoredOutput;
}

/** The records that could be read from one run's file. */
export interface RunFile {
  readonly start: StartRecord | undefined;
  readonly end: EndRecord | undefined;
  readonly isDamaged: boolean;
}

/** The name identifies the caller and the key, so even a file that cannot be read keeps that key from running again. */
export function runFileName(caller: string, key: string): string {
  return `${shortDigest(caller)}-${shortDigest(key)}.jsonl`;
}

/** Returns the digest of the caller, or undefined if this is not the name of a run's file. */
export function parseOwner(fileName: string): string | undefined {
  return /^([\da-f]{32})-[\da-f]{32}\.jsonl$/.exec(fileName)?.[1];
}

/** The checksum covers the file's name too, so a line that ends up in another file is not accepted. */
export function encodeLine(fileName: string, record: Header | StartRecord | EndRecord): string {
  const text = JSON.stringify({ v: FORMAT_VERSION, ...record }).slice(0, -1);
  return `${text},"sum":"${shortDigest(fileName + text)}"}\n`;
}

/**
 * Returns undefined if the checksum is wrong. A line with the right checksum was written by a daemon, so its fields
 * need no check.
 */
function decodeLine<Fields>(fileName: string, line: string): (Fields & { v: number }) | undefined {
  const [, text, sum] = /^(.*),"sum":"(\w+)"\}$/s.exec(line) ?? [];
  return sum === shortDigest(fileName + text) ? JSON.parse(line) : undefined;
}

export function encodeHeader(header: Header): string {
  const line = encodeLine(HEADER_FILE, header).trimEnd();
  return `${line.padEnd(HEADER_BYTES - 1)}\n`;
}

/** Returns undefined if the header is damaged. */
export function decodeHeader(text: string, path: string): Header | undefined {
  const header = decodeLine<Header>(HEADER_FILE, text.trimEnd());
  if (header === undefined || header.v === FORMAT_VERSION) return header;
  throw new InputError(`${path}: these runs have format ${header.v}; they need a newer Foca, or another --state-dir`);
}

/** A file is created atomically with its first line. Only the second line, which is appended, can be torn. */
export function decodeRunFile(fileName: string, text: string): RunFile {
  const [first = '', second = '', afterSecond] = text.split('\n');
  const start = decodeLine<StartRecord>(fileName, first);
  if (start?.number === undefined) return { start: undefined, end: undefined, isDamaged: true };
  const end = decodeLine<EndRecord>(fileName, second);
  if (end?.outcome !== undefined) return { start, end, isDamaged: false };
  return { start, end: undefined, isDamaged: afterSecond !== undefined };
}

/** A secret could be guessed from its digest, so nothing in the record depends on a secret. */
export function createStartRecord(run: NewRun, number: number, clockMs: number): StartRecord {
  const { caller, key, invocation, request, requestId } = run;
  return {
    number,
    clock_ms: clockMs,
    timeout_ms: invocation.command.timeoutMs,
    caller,
    key,
    request_id: requestId,
    command: invocation.command.name,
    args: invocation.args,
    params: maskedParams(invocation),
    fingerprint: publicFingerprint(invocation),
    request: hasSecrets(invocation) ? undefined : request,
  };
}

function storedOutput({ bytes, cut, isTail = false }: Output, limit: number, keep: Keep): StoredOutput {
  if (bytes.length <= limit) return { base64: bytes.toString('base64'), cut, is_tail: isTail };
  const keepsTail = keep === 'tail' && limit > 0;
  const kept = keepsTail ? bytes.subarray(-limit) : bytes.subarray(0, limit);
  return { base64: kept.toString('base64'), cut: true, is_tail: keepsTail };
}

/** Keeps up to `outputLimit` bytes of each stream. */
export function createEndRecord(result: Result, clockMs: number, outputLimit: number, keep: Keep): EndRecord {
  return {
    clock_ms: clockMs,
    outcome: result.outcome,
    exit_code: result.exitCode,
    signal: result.signal,
    duration_ms: result.durationMs,
    message: result.message,
    unstarted: result.unstarted,
    still_written: result.stillWritten,
    stdout: storedOutput(result.stdout, outputLimit, keep),
    stderr: storedOutput(result.stderr, outputLimit, keep),
  };
}

function restoreOutput({ base64, cut, is_tail: isTail }: StoredOutput): Output {
  return { bytes: Buffer.from(base64, 'base64'), cut, isTail };
}

function restoreResult(start: StartRecord, end: EndRecord): Result {
  return {
    command: start.command,
    outcome: end.outcome,
    exitCode: end.exit_code,
    signal: end.signal,
    stdout: restoreOutput(end.stdout),
    stderr: restoreOutput(end.stderr),
    stillWritten: end.still_written,
    unstarted: end.unstarted,
    cached: false,
    durationMs: end.duration_ms,
    requestId: start.request_id,
    message: end.message,
  };
}

/** Says what is wrong with a file that does not decode. `readFault` is set if the file could not be read at all. */
export function describeDamage(readFault: string | undefined): string {
  return readFault === undefined ? 'is damaged' : `cannot be read (${readFault})`;
}

export function restoreKeyedRun({ start, end, isDamaged }: RunFile, readFault?: string): KeyedRun {
  const message = isDamaged
    ? `This run began, and its record ${describeDamage(readFault)}, so how it ended is not known`
    : 'This run began, and its end was never recorded, so how it ended is not known';
  return {
    command: start?.command,
    args: start?.args ?? [],
    params: new Map(Object.entries(start?.params ?? {})),
    fingerprint: start?.fingerprint ?? '',
    request: start?.request,
    state: start && end ? { phase: 'ended', result: restoreResult(start, end) } : { phase: 'interrupted', message },
  };
}
