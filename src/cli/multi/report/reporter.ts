import type { HostReport, HostResult } from '../../../index.js';
import type { StreamName } from './streams.js';

/** One way of showing a run. */
export interface Reporter {
  /** Present when it wants output as it is written. Results then hold none. */
  output?: ((host: string, stream: StreamName, bytes: Buffer) => void) | undefined;
  /** A promise holds the host's place until its result has been shown. */
  result(result: HostResult): Promise<void> | undefined;
  /** Whether it tells a person at a terminal how this host fared, so that the summary need not. */
  showsOutcome?(result: HostResult): boolean;
  end?(): Promise<void> | undefined;
}

/** How a host fared. A report on a host's commands or status has only the first four fields. */
export type HostSummary = HostReport & Partial<Omit<HostResult, keyof HostReport>>;

function causeOf({ outcome, exitCode, signal, message }: HostSummary): string | undefined {
  if (message) return message;
  if (outcome !== 'failed') return undefined;
  if (signal) return `signal ${signal}`;
  return typeof exitCode === 'number' ? `exit code ${exitCode}` : undefined;
}

/** An outcome and its cause, in words that are the same for hosts that fared the same. Not yet safe to show. */
export function describeOutcome(summary: HostSummary): string {
  const { outcome, step = 'command' } = summary;
  const cause = causeOf(summary);
  return `${step === 'command' ? '' : `--${step} `}${outcome}${cause ? ` (${cause})` : ''}`;
}
