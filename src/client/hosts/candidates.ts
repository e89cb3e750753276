import { type Host, hostKey, withoutPort } from '../../shared/protocol/host.js';
import type { HostSet } from './host-set.js';

/**
 * The hosts that an exclusion or a policy is applied to. A tag's wildcards then match these as well as the inventory's,
 * so that `-x @prod` leaves out a host from a file just as `-x 'db*'` does.
 */
export class Candidates {
  /** The cache of the tags that were evaluated for these hosts. */
  readonly tags = new Map<string, HostSet>();
  #names: Set<string> | undefined;

  constructor(readonly hosts: HostSet) {}

  /** Whether a candidate has this name, on any port. */
  hasName(name: Host): boolean {
    this.#names ??= new Set(Array.from(this.hosts.keys(), withoutPort));
    return this.#names.has(withoutPort(hostKey(name)));
  }
}
