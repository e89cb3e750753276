import { isUtf8 } from 'node:buffer';
import { isSuccess } from '../shared/protocol/outcome.js';
import type { StreamName } from '../shared/protocol/wire.js';
import type { Callbacks, HostOutcome, HostResult } from './types.js';

export type ResultDetails = Partial<Omit<HostResult, 'host' | 'command' | 'outcome' | 'ok' | 'output'>>;

/** Builds a whole result, with a default for each detail that is not given. */
export function hostResult(host: string, command: string, outcome: HostOutcome, details: ResultDetails): HostResult {
  const ok = isSuccess(outcome);
  const { stdout = '', stderr = '', message } = details;
  const shownOutput = ok ? stdout || stderr : stderr || stdout;
  return {
    host,
    ok,
    outcome,
    output: shownOutput || (message ?? ''),
    command,
    stdout,
    stderr,
    stdoutBase64: details.stdoutBase64,
    stderrBase64: details.stderrBase64,
    exitCode: details.exitCode ?? null,
    signal: details.signal ?? null,
    truncated: details.truncated ?? false,
    cached: details.cached ?? false,
    durationMs: details.durationMs ?? null,
    requestId: details.requestId ?? null,
    message,
    // The details may be copied from an unconfirmed result, as for a check that timed out. Any other outcome has ended.
    stillRunning: outcome === 'unconfirmed' ? details.stillRunning : undefined,
    unstarted: details.unstarted,
    step: details.step,
    fromJournal: details.fromJournal,
  };
}

/** For functions that return either what was asked for or the result of a host that could not give it. */
export function isHostResult(value: object): value is HostResult {
  return 'outcome' in value;
}

/** One stream's fields of a result. Bytes that are not UTF-8 are kept in base64 too. */
export function outputDetails(stream: StreamName, bytes: Buffer): ResultDetails {
  const text = { [stream]: bytes.toString() };
  return isUtf8(bytes) ? text : { ...text, [`${stream}Base64`]: bytes.toString('base64') };
}

export function outputBuffer(result: HostResult, stream: StreamName): Buffer {
  const encoded = result[`${stream}Base64`];
  return encoded === undefined ? Buffer.from(result[stream]) : Buffer.from(encoded, 'base64');
}

export function withoutOutput(result: HostResult): HostResult {
  const none = { stdout: '', stderr: '', stdoutBase64: undefined, stderrBase64: undefined };
  return hostResult(result.host, result.command, result.outcome, { ...result, ...none });
}

export async function notifyCallbacks(result: HostResult, { onHost, onGood, onBad }: Callbacks): Promise<void> {
  const onGoodOrBad = result.ok ? onGood : onBad;
  await onGoodOrBad?.(result);
  await onHost?.(result);
}
