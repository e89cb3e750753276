import { quoted } from '../text/printable.js';
import { foldHosts } from './fold.js';
import { type Host, keyOf, keysOf } from './host.js';
import type { HostSet } from './host-set.js';
import { matchingWithoutDomain, SimilarHosts } from './similar-hosts.js';

const MAX_REPORTED = 10;

/** A name that was to be left out and matched no host, with the hosts that it resembles. */
interface NearMatch {
  readonly where: string;
  readonly written: string;
  readonly similar: readonly Host[];
  readonly fix: string;
}

/** Collects the exclusions that miss a host narrowly. One that resembles no host is not a fault: lists outlive hosts. */
export class NearMatches {
  readonly #found: NearMatch[] = [];
  #lastIndex: { readonly hosts: HostSet; readonly size: number; readonly index: SimilarHosts } | undefined;

  /** To be called before `unwanted` is taken out of `hosts`. */
  checkNames(where: string, unwanted: Iterable<Host>, hosts: HostSet): void {
    for (const written of unwanted) {
      if (hosts.has(written)) continue;
      const index = this.#indexOf(hosts);
      const similar = [...index.find(written), ...index.findMistyped(written)];
      const key = keyOf(written);
      const matchesOnSomePort = similar.some((host) => keysOf(host, hosts.defaultPort).includes(key));
      if (!matchesOnSomePort) this.#add(where, written, similar);
    }
  }

  /** For a wildcard, in lower case, that matched none of `hosts`. */
  checkWildcard(where: string, pattern: string, hosts: readonly Host[]): void {
    this.#add(where, pattern, matchingWithoutDomain(pattern, hosts));
  }

  /** For a name that was written as a host, and is also the name of a tag. */
  checkBareTag(where: string, name: string, tagged: HostSet, hosts: HostSet): void {
    const isHostToo = tagged.covers(name) || hosts.covers(name);
    if (isHostToo) return;
    const similar = [...hosts].filter((host) => tagged.covers(host));
    this.#add(where, name, similar, `write @${name} if you meant the tag`);
  }

  /** A message for each near match whose hosts are still among the targets. */
  describe(targets: HostSet): string[] {
    const messages = this.#found.flatMap(({ where, written, similar, fix }) => {
      const targeted = similar.filter((host) => targets.has(host));
      if (targeted.length === 0) return [];
      const hosts = foldHosts(targeted);
      return `${where}: ${quoted(written)} matches no host, so ${hosts} is not left out; ${fix}`;
    });
    const more = messages.length - MAX_REPORTED;
    return more > 0
      ? [...messages.slice(0, MAX_REPORTED), `${more} more exclusions miss a host in this way`]
      : messages;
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
