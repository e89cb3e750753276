import type { CommandInfo, FocaClient, HostReport, HostResult, RunOptions } from '../../index.js';
import { quoted } from '../../shared/text/printable.js';
import type { Listing, Listings } from '../hosts/listings.js';

/** How a host ended. A host that was never sent the command has only the fields of a `HostReport`. */
export type FinishedHost = HostReport & Partial<HostResult>;

export interface ReadRequest extends Pick<RunOptions, 'params' | 'stdin'> {
  readonly hosts: readonly string[];
  /** The command's name, and then its arguments. */
  readonly words: readonly string[];
  /** A host that is not known to offer the command is asked again, unless it has been asked since this time. */
  readonly since: number;
  /** Returns a reason if a host that lists these commands must not be sent the command. */
  readonly vetHost?: (host: string, commands: readonly CommandInfo[] | undefined) => string | undefined;
}

interface ReadCallbacks extends Pick<RunOptions, 'onOutput' | 'onStart'> {
  readonly signal: AbortSignal;
  readonly onHost: (finished: FinishedHost) => void;
}

function saysReadOnly({ commands }: Listing, name: string): boolean {
  return commands?.some((command) => command.name === name && command.readOnly) ?? false;
}

function refuseHost({ host, commands, outcome, message }: Listing, name: string): FinishedHost {
  if (!commands) return { host, ok: false, outcome, message };
  const isOffered = commands.some((command) => command.name === name);
  return isOffered
    ? { host, ok: false, outcome: 'forbidden', message: `${quoted(name)} does not say read_only on this host` }
    : { host, ok: false, outcome: 'unknown_command', message: `the host does not offer ${quoted(name)}` };
}

/**
 * Runs a command on the hosts that list it as `read_only`, and reports a refusal for each other host. Each daemon
 * checks `read_only` again when it starts the command, so an outdated listing cannot cause a change.
 */
export async function runReadOnly(
  client: FocaClient,
  listings: Listings,
  { hosts, words, since, vetHost, ...input }: ReadRequest,
  callbacks: ReadCallbacks,
): Promise<void> {
  const options = { ...input, ...callbacks };
  const [name = ''] = words;
  const runOn = async (ready: readonly Listing[]): Promise<void> => {
    const names: string[] = [];
    for (const { host, commands } of ready) {
      const message = vetHost?.(host, commands);
      if (message) options.onHost({ host, ok: false, outcome: 'bad_request', message });
      else names.push(host);
    }
    const refusing: string[] = [];
    const onHost = (finished: FinishedHost): void => {
      if (finished.outcome === 'forbidden') refusing.push(finished.host);
      options.onHost(finished);
    };
    if (names.length > 0) await client.run(names, words, { ...options, onHost, readOnly: true, keepResults: false });
    // The listings of the hosts that refused are out of date, and the next call must not rely on them.
    await listings.refresh(refusing, options.signal);
  };
  const askThenRun = async (uncertainHosts: readonly string[]): Promise<void> => {
    const current = await listings.get(uncertainHosts, { since, silentSince: since }, options.signal);
    for (const listing of current) if (!saysReadOnly(listing, name)) options.onHost(refuseHost(listing, name));
    await runOn(current.filter((listing) => saysReadOnly(listing, name)));
  };
  const ready = listings.cached(hosts).filter((listing) => saysReadOnly(listing, name));
  const readyHosts = new Set(ready.map(({ host }) => host));
  const otherHosts = hosts.filter((host) => !readyHosts.has(host));
  const parts = await Promise.allSettled([runOn(ready), askThenRun(otherHosts)]);
  for (const part of parts) if (part.status === 'rejected' && !options.signal.aborted) throw part.reason;
}
