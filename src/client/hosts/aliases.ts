import { type Host, hostKey } from '../../shared/protocol/host.js';
import type { Candidates } from './candidates.js';
import type { HostSet } from './host-set.js';
import { SimilarHosts } from './similar-hosts.js';

export interface AliasEntry {
  readonly alias: string;
  readonly hosts: readonly Host[];
}

/**
 * Other names that a table gives its hosts, such as Ansible's name for a host that is listed by its address.
 * An alias can leave a host out or hold it back. It never selects one.
 */
export class Aliases {
  readonly #hostsByAlias = new Map<string, Set<Host>>();
  #similar: SimilarHosts | undefined;

  copy(): Aliases {
    const copy = new Aliases();
    for (const [alias, hosts] of this.#hostsByAlias) copy.add(alias, hosts);
    return copy;
  }

  get size(): number {
    return this.#hostsByAlias.size;
  }

  add(alias: string, hosts: Iterable<Host>): void {
    if (!this.#hostsByAlias.has(hostKey(alias))) this.#similar = undefined;
    const known = this.#hostsByAlias.get(hostKey(alias)) ?? new Set();
    for (const host of hosts) known.add(host);
    this.#hostsByAlias.set(hostKey(alias), known);
  }

  /** The names, with each alias replaced by its hosts. An alias stays too if one of the candidates has that name. */
  resolve(names: readonly Host[], candidates: Candidates): readonly Host[] {
    if (this.size === 0) return names;
    return names.flatMap((name) => {
      const hosts = this.#hostsByAlias.get(hostKey(name));
      return hosts ? [...(candidates.hasName(name) ? [name] : []), ...hosts] : name;
    });
  }

  /** The aliases that this name was probably meant for, with their hosts. */
  similarTo(name: Host): AliasEntry[] {
    if (this.size === 0) return [];
    // No alias has a port, so any default port will do.
    this.#similar ??= new SimilarHosts(this.#hostsByAlias.keys(), 0);
    const aliases = [...this.#similar.find(name), ...this.#similar.findMistyped(name)];
    return aliases.map((alias) => ({ alias, hosts: [...(this.#hostsByAlias.get(alias) ?? [])] }));
  }

  /** The aliases of these hosts alone. */
  entriesFor(hosts: HostSet): AliasEntry[] {
    return [...this.#hostsByAlias]
      .map(([alias, all]) => ({ alias, hosts: [...all].filter((host) => hosts.covers(host)) }))
      .filter((entry) => entry.hosts.length > 0);
  }

  /** The hosts that have an alias which passes the test. */
  hostsWhere(test: (alias: string) => boolean): Host[] {
    return [...this.#hostsByAlias].flatMap(([alias, hosts]) => (test(alias) ? [...hosts] : []));
  }
}
