import { LRUCache } from 'lru-cache';
import { CLIENT_DEFAULTS, type CommandInfo, type FocaClient, type HostCommands } from '../../index.js';
import { InputError } from '../../shared/text/errors.js';
import { shortened } from '../../shared/text/printable.js';
import { formatSize, MIB } from '../../shared/text/units.js';
import { type Fleet, MAX_LISTING_BYTES } from './fleet.js';

const MAX_DESCRIPTION_LENGTH = 500;
const MAX_NAME_LENGTH = 128;

export interface Listing extends HostCommands {
  /** When the host was asked, as a time of `performance.now()`. */
  readonly askedAt: number;
}

/** Says which listings are too old to use. Both fields are times of `performance.now()`. */
export interface Freshness {
  /** A host that answered is asked again if it was last asked before this time. */
  readonly since?: number;
  /** The same limit for hosts that did not answer. It is separate because asking them again can take seconds. */
  readonly silentSince?: number;
}

/**
 * Makes a client for requests that a daemon answers at once, so that a stalled host does not delay the caller for long.
 */
export function shortTimeoutClient(fleet: Fleet): FocaClient {
  return fleet.client({ timeout: fleet.options.connectTimeout ?? CLIENT_DEFAULTS.connectTimeout });
}

function withShortDescriptions(command: CommandInfo): CommandInfo {
  const short = (text: string | undefined): string | undefined => text && shortened(text, MAX_DESCRIPTION_LENGTH);
  const params = command.params.map((param) => ({ ...param, description: short(param.description) }));
  return { ...command, description: short(command.description), params };
}

/** Caches each host's listing, which is the list of commands that the host offers. */
export class Listings {
  readonly #byHost = new Map<string, Listing>();
  /** Equal definitions share one object, whichever host listed them and whenever it did. */
  readonly #definitions = new LRUCache<string, CommandInfo>({
    maxSize: 8 * MIB,
    sizeCalculation: (_command, text) => text.length,
  });
  readonly #deduplicatedLists = new WeakMap<readonly CommandInfo[], readonly CommandInfo[] | undefined>();

  constructor(readonly fleet: Fleet) {}

  /** Returns the listings that are in the cache, and asks no host. */
  cached(hosts: readonly string[]): Listing[] {
    return hosts.flatMap((host) => this.#byHost.get(host) ?? []);
  }

  /** Returns a listing for each host. It first asks the hosts whose listing is missing or too old. */
  async get(hosts: readonly string[], freshness: Freshness = {}, signal = this.fleet.closing): Promise<Listing[]> {
    const { since = -Infinity, silentSince = -Infinity } = freshness;
    const isOutdated = (host: string): boolean => {
      const listing = this.#byHost.get(host);
      return !listing || listing.askedAt < (listing.commands ? since : silentSince);
    };
    const outdated = hosts.filter(isOutdated);
    if (outdated.length > 0) await this.#ask(outdated, signal);
    const message = 'the inventory ignores it';
    const unasked = { ok: false, outcome: 'not_run', message, commands: undefined, askedAt: 0 } as const;
    return hosts.map((host) => this.#byHost.get(host) ?? { ...unasked, host });
  }

  /** Asks every host now, and returns a listing for each. */
  refresh(hosts: readonly string[], signal?: AbortSignal): Promise<Listing[]> {
    const now = performance.now();
    return this.get(hosts, { since: now, silentSince: now }, signal);
  }

  keepOnly(hosts: readonly string[]): void {
    const wanted = new Set(hosts);
    for (const host of this.#byHost.keys()) if (!wanted.has(host)) this.#byHost.delete(host);
  }

  async #ask(hosts: readonly string[], signal: AbortSignal): Promise<void> {
    const askedAt = performance.now();
    const onHost = (report: HostCommands): void => {
      const hasNewer = (this.#byHost.get(report.host)?.askedAt ?? 0) > askedAt;
      // A request that was aborted says nothing about its host.
      if (!hasNewer && !signal.aborted) this.#byHost.set(report.host, { ...this.#withinSizeLimit(report), askedAt });
    };
    await shortTimeoutClient(this.fleet).commands(hosts, { onHost, signal });
    if (signal.aborted) throw new InputError('it was stopped before the hosts had listed their commands');
  }

  #withinSizeLimit(report: HostCommands): HostCommands {
    if (!report.commands) return report;
    if (!this.#deduplicatedLists.has(report.commands))
      this.#deduplicatedLists.set(report.commands, this.#deduplicate(report.commands));
    const commands = this.#deduplicatedLists.get(report.commands);
    if (commands) return { ...report, commands };
    const message = `its list of commands is larger than the limit of ${formatSize(MAX_LISTING_BYTES)}`;
    return { host: report.host, ok: false, outcome: 'too_large', message, commands: undefined };
  }

  /**
   * Replaces each definition by its shared copy, or returns `undefined` if the list is too large. If two commands have
   * the same name, both are dropped, since either could be the one that runs.
   */
  #deduplicate(listed: readonly CommandInfo[]): CommandInfo[] | undefined {
    const byName = new Map<string, CommandInfo | undefined>();
    let bytes = 0;
    for (const { name, ...rest } of listed) {
      if (name.length > MAX_NAME_LENGTH) continue;
      const text = JSON.stringify(withShortDescriptions({ name, ...rest }));
      bytes += text.length;
      // A list that was small enough to read can still grow past the limit as its defaults are filled in.
      if (bytes > MAX_LISTING_BYTES) return undefined;
      // Parsing makes a copy, which frees the long strings that a shortened description would keep alive.
      const command: CommandInfo = this.#definitions.get(text) ?? JSON.parse(text);
      this.#definitions.set(text, command);
      byName.set(name, byName.has(name) ? undefined : command);
    }
    return [...byName.values()].filter((command) => command !== undefined);
  }
}
