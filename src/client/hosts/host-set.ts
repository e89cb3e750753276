import { type Host, hostKey, hostKeys } from '../../shared/protocol/host.js';

export const MAX_HOSTS = 1_000_000;

/** Hosts in the order in which they were first named, each once however it is spelt. */
export class HostSet implements Iterable<Host> {
  readonly #hosts = new Map<string, Host>();

  constructor(
    readonly defaultPort: number,
    hosts: Iterable<Host> = [],
  ) {
    this.addAll(hosts);
  }

  get size(): number {
    return this.#hosts.size;
  }

  [Symbol.iterator](): Iterator<Host> {
    return this.#hosts.values();
  }

  /** The key of each host, to compare with the result of `hostKeys`. */
  keys(): Iterable<string> {
    return this.#hosts.keys();
  }

  addAll(hosts: Iterable<Host>): void {
    for (const host of hosts) {
      const key = hostKey(host);
      if (!this.#hosts.has(key)) this.#hosts.set(key, host);
    }
  }

  has(host: Host): boolean {
    return this.#hosts.has(hostKey(host));
  }

  /** Whether the set names this host, on its port or without one. */
  covers(host: Host): boolean {
    const [exact, other] = hostKeys(host, this.defaultPort);
    return this.#hosts.has(exact) || this.#hosts.has(other);
  }

  /** Takes out the hosts that fail the test, and returns them. */
  keep(test: (host: Host) => boolean): Host[] {
    const removed: Host[] = [];
    for (const [key, host] of this.#hosts) {
      if (test(host)) continue;
      this.#hosts.delete(key);
      removed.push(host);
    }
    return removed;
  }

  /** The hosts to ask. `a` and `a:6666` are one target if 6666 is the default port. */
  targets(): Host[] {
    const suffix = `:${this.defaultPort}`;
    const isDuplicate = (host: Host): boolean =>
      host.endsWith(suffix) && this.#hosts.has(hostKey(host.slice(0, -suffix.length)));
    return [...this].filter((host) => !isDuplicate(host));
  }
}
