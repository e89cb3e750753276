/** What a command restarts. */
export type RestartKind = 'daemon' | 'host';

/** The value of `Foca-Restart-Watch` with which a client says that it will not wait for a restart. */
export const NOT_WATCHED = 'none';

export function asRestartKind(value: unknown): RestartKind | undefined {
  return value === 'daemon' || value === 'host' ? value : undefined;
}

export function describeUnpacedRestart(command: string, kind: RestartKind): string {
  return `"${command}" restarts the ${kind}, so it does not go to several hosts at once; give --window, such as --window 1`;
}
