import { NO_OUTPUT, type Output } from '../../shared/process/capture.js';
import type { RunOutcome } from '../../shared/protocol/outcome.js';

/** How a command ended. Every reply form is made from this. */
export interface Result {
  readonly command: string;
  readonly outcome: RunOutcome;
  readonly exitCode: number | null;
  readonly signal: string | null;
  readonly stdout: Output;
  readonly stderr: Output;
  /** A background process was still writing when the outputs were closed. */
  readonly stillWritten: boolean;
  /** It was cancelled before the command itself began, as in the queue or in a guard. */
  readonly unstarted?: true | undefined;
  readonly cached: boolean;
  readonly durationMs: number;
  /** The id of the request that started the process. */
  readonly requestId: string;
  /** The daemon's own words on the outcome. */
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

function ownMemory(output: Output): Output {
  const { bytes, cut } = output;
  if (bytes.length === 0) return cut ? { ...NO_OUTPUT, cut } : NO_OUTPUT;
  if (bytes.length === bytes.buffer.byteLength) return output;
  const copy = Buffer.allocUnsafeSlow(bytes.length);
  bytes.copy(copy);
  return { ...output, bytes: copy };
}

/** Copies small outputs before a result is stored: each is a slice of Node's buffer pool, and would keep it alive. */
export function forKeeping(result: Result): Result {
  return { ...result, stdout: ownMemory(result.stdout), stderr: ownMemory(result.stderr) };
}

export function outputBytes({ stdout, stderr }: Result): number {
  return stdout.bytes.length + stderr.bytes.length;
}
