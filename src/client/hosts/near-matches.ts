import { type Host, hostKey, hostKeys } from '../../shared/protocol/host.js';
import { printable, quoted } from '../../shared/text/printable.js';
import type { Aliases } from './aliases.js';
import { foldHosts } from './fold.js';
import type { HostSet } from './host-set.js';
import { matchingWithoutDomain, SimilarHosts } from './similar-hosts.js';

const MAX_REPORTED = 10;

/** A name that was to be left out and matched no host, with the hosts that it resembles. */
export interface NearMatch {
  readonly where: string;
  readonly written: string;
  readonly similar: readonly Host[];
  readonly fix: string;
}

/** Collects the exclusions that miss a host narrowly. Each check says whether one matches or resembles a host. */
export class NearMatches {
  #found: NearMatch[] = [];
  #lastIndex: { readonly hosts: HostSet; readonly size: number; readonly index: SimilarHosts } | undefined;

  constructor(readonly aliases: Aliases) {}

  /** To be called before `unwanted` is taken out of `hosts`. */
  checkNames(where: string, unwanted: Iterable<Host>, hosts: HostSet): boolean {
    let concernsHost = false;
    for (const written of unwanted) {
      if (hosts.has(written)) {
        concernsHost = true;
        continue;
      }
      const index = this.#indexOf(hosts);
      const similar = [...index.find(written), ...index.findMistyped(written)];
      const key = hostKey(written);
      const matchesOnSomePort = similar.some((host) => hostKeys(host, hosts.defaultPort).includes(key));
      if (!matchesOnSomePort) this.#add(where, written, similar);
      if (similar.length > 0 || this.#checkAliases(where, written, hosts)) concernsHost = true;
    }
    return concernsHost;
  }

  /** For a wildcard, in lower case, that matched none of `hosts`. */
  checkWildcard(where: string, pattern: string, hosts: readonly Host[]): boolean {
    const similar = matchingWithoutDomain(pattern, hosts);
    this.#add(where, pattern, similar);
    return similar.length > 0;
  }

  /** For a name that was written as a host, and is also the name of a tag. */
  checkBareTag(where: string, name: string, tagged: HostSet, hosts: HostSet): boolean {
    const isHostToo = tagged.covers(name) || hosts.covers(name);
    if (isHostToo) return true;
    const similar = [...hosts].filter((host) => tagged.covers(host));
    this.#add(where, name, similar, `write @${name} if you meant the tag`);
    return similar.length > 0;
  }

  /** Those found since the last call. */
  take(): NearMatch[] {
    const found = this.#found;
    this.#found = [];
    return found;
  }

  #checkAliases(where: string, written: Host, hosts: HostSet): boolean {
    const countBefore = this.#found.length;
    for (const { alias, hosts: ofAlias } of this.aliases.similarTo(written)) {
      const similar = ofAlias.filter((host) => hosts.has(host));
      this.#add(where, written, similar, `write ${printable(alias)} if you meant it`);
    }
    return this.#found.length > countBefore;
  }

  /** A set that has only shrunk keeps its index, so that a long list of exclusions costs one pass over the hosts. */
  #indexOf(hosts: HostSet): SimilarHosts {
    if (this.#lastIndex?.hosts !== hosts || this.#lastIndex.size < hosts.size)
      this.#lastIndex = { hosts, size: hosts.size, index: new SimilarHosts(hosts, hosts.defaultPort) };
    return this.#lastIndex.index;
  }

  #add(where: string, written: string, similar: readonly Host[], fix = 'write that name if you meant it'): void {
    if (similar.length > 0) this.#found.push({ where, written, similar, fix });
  }
}

/** The near matches that still reach a host for which `counts` holds. */
export function nearMatchesWhere(
  matches: readonly NearMatch[],
  counts: (host: Host, match: NearMatch) => boolean,
): NearMatch[] {
  return matches.flatMap((match) => {
    const similar = match.similar.filter((host) => counts(host, match));
    return similar.length > 0 ? { ...match, similar } : [];
  });
}

export function describeNearMatches(matches: readonly NearMatch[]): string[] {
  const messages = matches
    .slice(0, MAX_REPORTED)
    .map(
      ({ where, written, similar, fix }) =>
        `${where}: ${quoted(written)} matches no host, so ${foldHosts(similar)} is not left out; ${fix}`,
    );
  const more = matches.length - MAX_REPORTED;
  return more > 0 ? [...messages, `${more} more exclusions miss a host in this way`] : messages;
}
