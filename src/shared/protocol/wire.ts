// The names and shapes of the HTTP protocol that the daemon and the client share.

import { isUtf8 } from 'node:buffer';
import type { NoticeOutcome, RefusalOutcome, RunOutcome } from './outcome.js';

export const DEFAULT_PORT = 6666;

export const HEADER = {
  legacyArgs: 'Foca-Cmd-Params',
  idempotencyKey: 'Idempotency-Key',
  restartWatch: 'Foca-Restart-Watch',
  onBehalfOf: 'Foca-On-Behalf-Of',
  restarts: 'X-Foca-Restarts',
  runMark: 'X-Foca-Run-Mark',
  outcome: 'X-Foca-Outcome',
  exitCode: 'X-Foca-Exit-Code',
  responseTime: 'X-Foca-ResponseTime',
  requestId: 'X-Request-Id',
} as const;

/**
 * The field of the query with which a caller requires a read-only command. It is not a header, because an older daemon
 * would ignore a header, and must refuse the call.
 */
export const REQUIRE = { field: '_require', readOnly: 'read-only' } as const;

export const MAX_ON_BEHALF_OF_LENGTH = 200;

/** A value of the `Prefer` header, which asks for `X-Foca-Run-Mark` in the reply. */
export const WANTS_MARK = 'run-mark';

/** A value of the `Prefer` header, which asks for output in base64 alone wherever that is shorter than text. */
export const WANTS_COMPACT = 'compact-output';

export const MEDIA = {
  json: 'application/json',
  ndjson: 'application/x-ndjson',
  /** A JSON body that holds `args` and `params` even for a command that takes other bodies as standard input. */
  input: 'application/json; profile=foca',
} as const;

export const STREAMS = ['stdout', 'stderr'] as const;

export type StreamName = (typeof STREAMS)[number];

/** The last line of an NDJSON reply. A JSON reply adds `stdout` and `stderr`, and their `_base64` forms if need be. */
export interface WireSummary {
  command: string;
  outcome: RunOutcome;
  exit_code: number | null;
  signal: string | null;
  truncated: boolean;
  cached: boolean;
  duration_ms: number;
  request_id: string;
  /** The daemon's explanation of why the command timed out, was skipped or could not start. */
  message?: string;
  /** The call was cancelled before the command itself began. */
  unstarted?: true;
}

export interface WireNotice {
  outcome: RefusalOutcome | NoticeOutcome;
  message: string;
}

/** How many bytes of an output are looked at to choose its shorter form. */
const SAMPLED_BYTES = 1024;
/** JSON writes a control character in six bytes and base64 adds a third, so from this share on base64 is shorter. */
const MAX_CONTROL_SHARE = 1 / 15;
const TAB_AND_LINE_ENDS = [9, 10, 13];

function hasManyControlCharacters(bytes: Buffer): boolean {
  // The step is odd, so that in UTF-16 the sample does not always fall on the same half of each character.
  const step = Math.floor(bytes.length / SAMPLED_BYTES) | 1;
  let count = 0;
  for (let at = 0; at < bytes.length; at += step) {
    const byte = bytes[at] ?? 0;
    if (byte < 32 && !TAB_AND_LINE_ENDS.includes(byte)) count++;
  }
  return count * step > bytes.length * MAX_CONTROL_SHARE;
}

/** Whether these bytes are sent in base64. `isCompact` says that the caller has asked for the shorter form. */
export function needsBase64(bytes: Buffer, isCompact: boolean): boolean {
  return !isUtf8(bytes) || (isCompact && hasManyControlCharacters(bytes));
}

type WireEvent = { stream: StreamName; data: string } | { stream: StreamName; data_base64: string };

export function wireEvent(stream: StreamName, bytes: Buffer, isCompact: boolean): WireEvent {
  return needsBase64(bytes, isCompact)
    ? { stream, data_base64: bytes.toString('base64') }
    : { stream, data: bytes.toString() };
}

/**
 * How long to try each address of a name that has several. Node's default of 250 ms would give up on a distant machine.
 */
export const ADDRESS_ATTEMPT_MS = 1500;
