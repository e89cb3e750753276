// The one rule for which hosts are shown as a group, in foca-multi, the console and the MCP server.

/** How a host's request ended, apart from its output. */
export interface Ending {
  readonly outcome: string;
  readonly message?: string | null | undefined;
  readonly step?: string | undefined;
  readonly exitCode: number | null;
  readonly signal: string | null;
  readonly truncated: boolean;
}

/** Gives equal text for hosts that belong in one group. `output` stands for all the bytes that the host wrote. */
export function groupKey(ending: Ending, output: unknown): string {
  const { outcome, message, step = 'command', exitCode, signal, truncated } = ending;
  // When the daemon has ended a command, as at a timeout, its exit code and signal only show how that was done.
  const failedByItself = outcome === 'failed' && !message;
  const status = failedByItself ? [exitCode, signal] : [];
  return JSON.stringify([outcome, message ?? '', status, step, truncated, output]);
}
