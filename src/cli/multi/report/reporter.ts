import type { HostReport, HostResult } from '../../../index.js';
import type { StreamName } from './streams.js';

/** One way of showing a run. */
export interface Reporter {
  /** This is set when the reporter wants output as it is written. The results then hold no output. */
  output?: ((host: string, stream: StreamName, bytes: Buffer) => void) | undefined;
  /** If this returns a promise, no other host takes this host's slot until the promise resolves. */
  result(result: HostResult): Promise<void> | undefined;
  /** Whether the reporter shows this host's outcome to a person at a terminal, so that the summary need not. */
  showsOutcome?(result: HostResult): boolean;
  end?(): Promise<void> | undefined;
}

/** A host's outcome. A report on a host's commands or status has only the fields of `HostReport`. */
export type HostSummary = HostReport & Partial<Omit<HostResult, keyof HostReport>>;

function describeCause({ outcome, exitCode, signal, message }: HostSummary): string | undefined {
  if (message) return message;
  if (outcome !== 'failed') return undefined;
  if (signal) return `signal ${signal}`;
  return typeof exitCode === 'number' ? `exit code ${exitCode}` : undefined;
}

/**
 * Describes an outcome and its cause, in the same words for hosts that ended in the same way. The text is not yet
 * escaped for a terminal.
 */
export function describeOutcome(summary: HostSummary): string {
  const { outcome, step = 'command' } = summary;
  const cause = describeCause(summary);
  const stepOutcome = step === 'command' ? outcome : `--${step} ${outcome}`;
  return cause ? `${stepOutcome} (${cause})` : stepOutcome;
}
