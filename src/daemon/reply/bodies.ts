// Encodes a command's result as plain text, JSON, NDJSON or Prometheus metrics.
import type { Output } from '../../shared/process/capture.js';
import { isSuccess } from '../../shared/protocol/outcome.js';
import { needsBase64, STREAMS, type StreamName, type WireSummary, wireEvent } from '../../shared/protocol/wire.js';
import { KIB } from '../../shared/text/units.js';
import { outputBytes, type Result } from '../run/result.js';
import type { Format } from './format.js';

const NEWLINE = 0x0a;

/** A body in pieces, so that replies can share the large ones. */
export type BodyParts = readonly (Buffer | string)[];

/** A body that is encoded while the caller reads it, because output can take seven times its own size as JSON. */
export interface EncodedBody {
  /** The buffers from which it is encoded. They count against the memory budget until it is sent. */
  readonly sources: readonly Buffer[];
  readonly pieces: Iterator<Buffer | string, undefined>;
}

export type ReplyBody = BodyParts | EncodedBody;

/** How much output is encoded at a time. It is a multiple of three, so the base64 of the slices can be joined. */
const SLICE_BYTES = 15 * KIB;

function shownOutputs({ outcome, stdout, stderr }: Result): Output[] {
  if (outcome === 'timed_out' || outcome === 'cancelled') return [stdout, stderr];
  const [first, second] = isSuccess(outcome) ? [stdout, stderr] : [stderr, stdout];
  return [first.bytes.length > 0 || first.cut ? first : second];
}

/** A note from the daemon, on a line of its own after `parts`. */
function noteLine(parts: readonly Buffer[], note: string): Buffer {
  const last = parts.findLast((part) => part.length > 0)?.at(-1) ?? NEWLINE;
  return Buffer.from(`${last === NEWLINE ? '' : '\n'}[foca: ${note}]\n`);
}

function plainBody(result: Result): BodyParts {
  const outputs = shownOutputs(result);
  const parts: Buffer[] = result.message === undefined ? [] : [Buffer.from(`${result.message}\n`)];
  for (const { bytes, isTail } of outputs) {
    if (isTail) parts.push(noteLine(parts, `output cut before the last ${bytes.length} bytes`));
    parts.push(bytes);
  }
  if (outputs.some(({ cut, isTail }) => cut && !isTail)) {
    const kept = outputs.reduce((sum, { bytes }) => sum + bytes.length, 0);
    parts.push(noteLine(parts, `output cut after ${kept} bytes`));
  } else if (result.stillWritten && outputs.some(({ isTail }) => isTail)) {
    parts.push(noteLine(parts, 'output cut: a background process was still writing'));
  }
  return parts;
}

export function toWireSummary(result: Result): WireSummary {
  return {
    command: result.command,
    outcome: result.outcome,
    exit_code: result.exitCode,
    signal: result.signal,
    truncated: result.stdout.cut || result.stderr.cut,
    cached: result.cached,
    duration_ms: Math.round(result.durationMs * 1000) / 1000,
    request_id: result.requestId,
    message: result.message,
    unstarted: result.unstarted,
  };
}

/** The length of the UTF-8 character that starts with this byte, which is not ASCII. */
function characterLength(firstByte: number): number {
  if (firstByte >= 0xf0) return 4;
  return firstByte >= 0xe0 ? 3 : 2;
}

/** Returns the chunk's length, less the bytes of an unfinished UTF-8 character at its end. */
export function wholeCharactersLength(chunk: Buffer): number {
  for (let back = 1; back <= Math.min(3, chunk.length); back++) {
    const byte = chunk[chunk.length - back] ?? 0;
    if (byte < 0x80) break;
    if (byte >= 0xc0) return back < characterLength(byte) ? chunk.length - back : chunk.length;
  }
  return chunk.length;
}

export function eventLine(stream: StreamName, bytes: Buffer, isCompact: boolean): string {
  return `${JSON.stringify(wireEvent(stream, bytes, isCompact))}\n`;
}

/** Yields slices that never end inside a character, so that each decodes as it would within the whole. */
function* sliceText(bytes: Buffer): Generator<Buffer, undefined> {
  for (let rest = bytes; rest.length > 0; ) {
    const size = rest.length > SLICE_BYTES ? wholeCharactersLength(rest.subarray(0, SLICE_BYTES)) : rest.length;
    yield rest.subarray(0, size);
    rest = rest.subarray(size);
  }
}

/** Yields the summary as a JSON object, with the fields of each output added before its closing brace. */
function* jsonPieces(result: Result, isCompact: boolean): Generator<string, undefined> {
  yield JSON.stringify(toWireSummary(result)).slice(0, -1);
  for (const stream of STREAMS) {
    const { bytes } = result[stream];
    const hasBase64 = needsBase64(bytes, isCompact);
    yield `,"${stream}":"`;
    if (!(hasBase64 && isCompact)) {
      for (const slice of sliceText(bytes)) yield JSON.stringify(slice.toString()).slice(1, -1);
    }
    if (hasBase64) {
      yield `","${stream}_base64":"`;
      for (let from = 0; from < bytes.length; from += SLICE_BYTES) {
        yield bytes.toString('base64', from, from + SLICE_BYTES);
      }
    }
    yield '"';
  }
  yield '}\n';
}

/** Encodes a result that was not streamed as it ran, because it is cached, shared or remembered. */
function* ndjsonPieces(result: Result, isCompact: boolean): Generator<string, undefined> {
  for (const stream of STREAMS) {
    for (const slice of sliceText(result[stream].bytes)) yield eventLine(stream, slice, isCompact);
  }
  yield `${JSON.stringify(toWireSummary(result))}\n`;
}

function encodedBody(result: Result, pieces: Generator<string, undefined>): ReplyBody {
  if (outputBytes(result) <= SLICE_BYTES) return [...pieces];
  return { sources: [result.stdout.bytes, result.stderr.bytes], pieces };
}

/** A command's name holds nothing that a label would have to escape. */
function prometheusBody({ command, outcome, exitCode, durationMs }: Result): string {
  const gauge = (name: string, help: string, value: number): string =>
    `# HELP ${name} ${help}\n# TYPE ${name} gauge\n${name}{command="${command}"} ${value}\n`;
  return (
    gauge('foca_command_success', 'Whether the outcome was ok or skipped.', isSuccess(outcome) ? 1 : 0) +
    gauge('foca_command_exit_code', 'The exit code, or -1 when there is none.', exitCode ?? -1) +
    gauge('foca_command_duration_seconds', 'How long the command ran.', Math.round(durationMs * 1000) / 1e6)
  );
}

export const BODY_ENCODERS: Record<Format, (result: Result, isCompact: boolean) => ReplyBody> = {
  plain: plainBody,
  json: (result, isCompact) => encodedBody(result, jsonPieces(result, isCompact)),
  ndjson: (result, isCompact) => encodedBody(result, ndjsonPieces(result, isCompact)),
  prometheus: (result) => [prometheusBody(result)],
};
