import { isUtf8 } from 'node:buffer';
import type { Output } from '../../process/capture.js';
import { isSuccess } from '../../protocol/outcome.js';
import { type StreamName, type WireResult, type WireSummary, wireEvent } from '../../protocol/wire.js';
import type { Result } from '../run/result.js';
import type { Format } from './format.js';

const EVENT_BYTES = 64 * 1024;

function shownOutputs({ outcome, stdout, stderr }: Result): Output[] {
  if (outcome === 'timed_out' || outcome === 'cancelled') return [stdout, stderr];
  const [first, second] = isSuccess(outcome) ? [stdout, stderr] : [stderr, stdout];
  return [first.bytes.length > 0 || first.cut ? first : second];
}

/** The daemon's own note, on a line of its own after `parts`. */
function markLine(parts: readonly Buffer[], note: string): Buffer {
  const last = parts.findLast((part) => part.length > 0)?.at(-1) ?? 10;
  return Buffer.from(`${last === 10 ? '' : '\n'}[foca: ${note}]\n`);
}

function plainBody(result: Result): Buffer {
  const outputs = shownOutputs(result);
  const parts: Buffer[] = result.message === undefined ? [] : [Buffer.from(`${result.message}\n`)];
  for (const { bytes, isTail } of outputs) {
    if (isTail) parts.push(markLine(parts, `output cut before the last ${bytes.length} bytes`));
    parts.push(bytes);
  }
  if (outputs.some(({ cut, isTail }) => cut && !isTail)) {
    const kept = outputs.reduce((sum, { bytes }) => sum + bytes.length, 0);
    parts.push(markLine(parts, `output cut after ${kept} bytes`));
  }
  return parts.length === 1 && parts[0] ? parts[0] : Buffer.concat(parts);
}

export function summaryOf(result: Result): WireSummary {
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
  };
}

function jsonBody(result: Result): string {
  const { stdout, stderr } = result;
  const body: WireResult = { ...summaryOf(result), stdout: stdout.bytes.toString(), stderr: stderr.bytes.toString() };
  if (!isUtf8(stdout.bytes)) body.stdout_base64 = stdout.bytes.toString('base64');
  if (!isUtf8(stderr.bytes)) body.stderr_base64 = stderr.bytes.toString('base64');
  return `${JSON.stringify(body)}\n`;
}

/** How many bytes come before a UTF-8 character that the chunk ends in the middle of. */
export function wholeCharacters(chunk: Buffer): number {
  for (let back = 1; back <= Math.min(3, chunk.length); back++) {
    const byte = chunk[chunk.length - back] ?? 0;
    if (byte < 0x80) break;
    if (byte >= 0xc0) return back < (byte >= 0xf0 ? 4 : byte >= 0xe0 ? 3 : 2) ? chunk.length - back : chunk.length;
  }
  return chunk.length;
}

export function eventLine(stream: StreamName, bytes: Buffer): string {
  return `${JSON.stringify(wireEvent(stream, bytes))}\n`;
}

/** For a result that was not streamed as it ran: a cached, shared or remembered one. */
function ndjsonBody(result: Result): string {
  let body = '';
  for (const stream of ['stdout', 'stderr'] as const) {
    for (let rest = result[stream].bytes; rest.length > 0; ) {
      const size = rest.length > EVENT_BYTES ? wholeCharacters(rest.subarray(0, EVENT_BYTES)) : rest.length;
      body += eventLine(stream, rest.subarray(0, size));
      rest = rest.subarray(size);
    }
  }
  return `${body}${JSON.stringify(summaryOf(result))}\n`;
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

export const BODY: Record<Format, (result: Result) => Buffer | string> = {
  plain: plainBody,
  json: jsonBody,
  ndjson: ndjsonBody,
  prometheus: prometheusBody,
};
