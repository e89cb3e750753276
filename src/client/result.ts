import { isUtf8 } from 'node:buffer';
import { isSuccess } from '../shared/protocol/outcome.js';
import type { StreamName } from '../shared/protocol/wire.js';
import type { Callbacks, HostOutcome, HostResult } from './types.js';

export type ResultDetails = Partial<Omit<HostResult, 'host' | 'command' | 'outcome' | 'ok' | 'output'>>;

export function hostResult(host: string, command: string, outcome: HostOutcome, details: ResultDetails): HostResult {
  const ok = isSuccess(outcome);
  const { stdout = '', stderr = '', message } = details;
  return {
    host,
    ok,
    outcome,
    output: (ok ? stdout || stderr : stderr || stdout) || (message ?? ''),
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
    // A result that is made from an unconfirmed one, as a check's verdict is, has ended.
    stillRunning: outcome === 'unconfirmed' ? details.stillRunning : undefined,
    unstarted: details.unstarted,
    step: details.step,
    fromJournal: details.fromJournal,
  };
}

export function outputDetails(stream: StreamName, bytes: Buffer): ResultDetails {
  return { [stream]: bytes.toString(), ...(isUtf8(bytes) ? {} : { [`${stream}Base64`]: bytes.toString('base64') }) };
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
  await (result.ok ? onGood : onBad)?.(result);
  await onHost?.(result);
}
