import { type Host, hostKey, withoutPort } from '../../shared/protocol/host.js';
import { InputError } from '../../shared/text/errors.js';
import type { Expression } from './expression.js';
import { foldHosts } from './fold.js';
import { HostSet } from './host-set.js';

const MAX_NAMED_OUTSIDERS = 20;

/** The hosts of a scope. A selection inside the scope is evaluated as any other, and then confined to them. */
export class Boundary {
  readonly #hostByKey: ReadonlyMap<string, Host>;
  readonly #ignoredKeys: ReadonlySet<string>;
  /** The hosts that are written with a port, by their name. */
  readonly #hostsByName = new Map<string, Host[]>();

  /** `ignoresPorts` is for hosts at a broker, which knows a host by its name alone. */
  constructor(
    hosts: readonly Host[],
    ignored: readonly Host[],
    readonly defaultPort: number,
    readonly ignoresPorts: boolean,
  ) {
    this.#hostByKey = new Map(hosts.map((host) => [this.keyOf(host), host]));
    this.#ignoredKeys = new Set(ignored.map((host) => this.keyOf(host)));
    for (const host of hosts) {
      const name = withoutPort(hostKey(host));
      if (name === hostKey(host)) continue;
      const namesakes = this.#hostsByName.get(name) ?? [];
      namesakes.push(host);
      this.#hostsByName.set(name, namesakes);
    }
  }

  /** A key that is equal for every spelling of one host. */
  keyOf(host: Host): string {
    const key = hostKey(host);
    const omitsPort = this.ignoresPorts || key.endsWith(`:${this.defaultPort}`);
    return omitsPort ? withoutPort(key) : key;
  }

  /** Whether the scope was given this host, even if `ignore` then took it out. */
  wasGiven(host: Host): boolean {
    const key = this.keyOf(host);
    return this.#hostByKey.has(key) || this.#ignoredKeys.has(key);
  }

  /** Those of the hosts that are inside, each once and as the scope spells it. */
  respell(hosts: Iterable<Host>): Host[] {
    return [...new Set([...hosts].flatMap((host) => this.#hostByKey.get(this.keyOf(host)) ?? []))];
  }

  /** A tag's hosts. Where it lists `db1` and the scope has only `db1:7000`, the tag means that host. */
  addPorts(tagged: HostSet): HostSet {
    if (this.#hostsByName.size === 0) return tagged;
    const withPorts = (host: Host): Host | Host[] =>
      this.wasGiven(host) ? host : (this.#hostsByName.get(hostKey(host)) ?? host);
    return new HostSet(this.defaultPort, [...tagged].flatMap(withPorts));
  }

  /** Takes the hosts that are outside out of the set, and returns them. */
  confine(hosts: HostSet): Host[] {
    return hosts.keep((host) => this.#hostByKey.has(this.keyOf(host)));
  }

  /** A tag holds only the scope's hosts. But whoever names a host outright must be told that it will not be asked. */
  refuseNamed(outsiders: readonly Host[], expressions: readonly Expression[]): void {
    if (outsiders.length === 0) return;
    const written = expressions
      .flatMap(({ terms }) => terms)
      .filter(({ isTag, operator }) => !isTag && operator !== '!' && operator !== '-')
      .flatMap(({ names }) => names.expand());
    const writtenKeys = new Set(written.map((name) => this.keyOf(name)));
    const named = outsiders.filter((host) => writtenKeys.has(this.keyOf(host)));
    if (named.length === 0) return;
    const shown = foldHosts(named.slice(0, MAX_NAMED_OUTSIDERS));
    const more = named.length > MAX_NAMED_OUTSIDERS ? ` and ${named.length - MAX_NAMED_OUTSIDERS} more` : '';
    throw new InputError(`not among the hosts that can be reached from here: ${shown}${more}`);
  }
}
