import { NO_OUTPUT, type Output } from '../../shared/process/capture.js';
import type { RunOutcome } from '../../shared/protocol/outcome.js';

/** How a command ended. Every format of reply is made from this. */
export interface Result {
  readonly command: string;
  readonly outcome: RunOutcome;
  readonly exitCode: number | null;
  readonly signal: string | null;
  readonly stdout: Output;
  readonly stderr: Output;
  /** A background process was still writing when the outputs were closed. */
  readonly stillWritten: boolean;
  /** The call was cancelled before the command itself began, such as in the queue or during a guard. */
  readonly unstarted?: true | undefined;
  readonly cached: boolean;
  readonly durationMs: number;
  /** The id of the request that started the process. */
  readonly requestId: string;
  /** The daemon's explanation of the outcome. */
  readonly message: string | undefined;
}

/** The part of a result that the guards and the command decide. */
export type CommandEnd = Pick<
  Result,
  'outcome' | 'exitCode' | 'signal' | 'stdout' | 'stderr' | 'stillWritten' | 'message'
>;

export function endWithoutProcess(outcome: RunOutcome, message: string): CommandEnd {
  return { outcome, message, exitCode: null, signal: null, stdout: NO_OUTPUT, stderr: NO_OUTPUT, stillWritten: false };
}

function copyOutOfPool(output: Output): Output {
  const { bytes, cut } = output;
  if (bytes.length === 0) return cut ? { ...NO_OUTPUT, cut } : NO_OUTPUT;
  if (bytes.length === bytes.buffer.byteLength) return output;
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  bytes.copy(copy);
  return { ...output, bytes: copy };
}

/**
 * Copies small outputs before a result is stored. Each is a slice of Node's buffer pool, and would keep the whole pool
 * alive.
 */
export function copyForStorage(result: Result): Result {
  return { ...result, stdout: copyOutOfPool(result.stdout), stderr: copyOutOfPool(result.stderr) };
}

export function outputBytes({ stdout, stderr }: Result): number {
  return stdout.bytes.length + stderr.bytes.length;
}
