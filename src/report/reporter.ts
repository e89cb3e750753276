import type { HostResult } from '../client/types.js';
import type { StreamName } from '../protocol/wire.js';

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

/** An outcome and its reason, in words that are the same for hosts that fared the same. Not yet safe to show. */
export function describeOutcome({ outcome, exitCode, signal, message, step }: HostResult): string {
  const code =
    outcome === 'failed' ? (signal ? `signal ${signal}` : exitCode !== null && `exit code ${exitCode}`) : undefined;
  const reason = message || code;
  return `${step && step !== 'command' ? `--${step} ` : ''}${outcome}${reason ? ` (${reason})` : ''}`;
}
