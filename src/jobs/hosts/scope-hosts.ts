// What the console and the MCP server read from a scope, and what they tell their callers about it.

import type { HostScope, HostSource } from '../../index.js';
import { InputError, TagError } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import type { Warn } from '../../shared/text/warning.js';
import { describeHosts } from './offered-command.js';

type HostSources = HostSource | readonly HostSource[];

/** Every host that a front end can reach. After a discovery, that includes the listed hosts that are not connected. */
export function reachableHosts(scope: HostScope | undefined): string[] {
  return scope ? [...scope.hosts, ...scope.absent] : [];
}

/** Those of the reachable hosts that an expression covers, whether or not they are connected. */
export function filterReachable(scope: HostScope, hosts: HostSources, onWarning?: Warn): Promise<string[]> {
  return scope.filter(hosts, onWarning, { withAbsent: true });
}

/**
 * Selects the hosts of a caller's expression. The error of a broken tag quotes the inventory, and so may name a host
 * outside the scope. It is withheld, since it went to the log when the scope was made.
 */
export async function selectForCaller(scope: HostScope, hosts: HostSources, onWarning: Warn): Promise<string[]> {
  try {
    return await scope.select(hosts, onWarning);
  } catch (error) {
    // A tag that the scope has is sound, so the fault is the expression's: it may be too large.
    const isBrokenTag = error instanceof TagError && !scope.tags.some(({ name }) => name === error.tag);
    if (!isBrokenTag) throw error;
    throw new InputError(`the tag ${quoted(error.tag)} cannot be evaluated; the server's log has the cause`);
  }
}

/** Names the listed hosts that an expression misses because they are not connected, as foca-multi does. */
export async function describeAbsent(
  scope: HostScope,
  hosts: HostSources,
  mayBeNamed: (host: string) => boolean = () => true,
): Promise<string | undefined> {
  try {
    const absent = (await scope.findAbsent(hosts)).filter(mayBeNamed);
    return absent.length > 0 ? `In the inventory, but not discovered: ${describeHosts(absent)}` : undefined;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    return "It is not known whether this misses any of the inventory's hosts that were not discovered";
  }
}
