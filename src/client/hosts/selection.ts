// What a selector is given, and what it returns.

import type { Host } from '../../shared/protocol/host.js';
import type { Warn } from '../../shared/text/warning.js';
import type { Boundary } from './boundary.js';
import type { HostSet } from './host-set.js';

export interface Selection {
  readonly hosts: readonly Host[];
  /** The hosts that were selected, but are in the inventory's `ignore`. */
  readonly ignored: readonly Host[];
}

/** After a discovery, these replace the inventory's hosts as what `@*` gives and what wildcards choose from. */
export interface Discovery {
  hosts(): Iterable<Host> | Promise<Iterable<Host>>;
  /** Is told of a wildcard that matches no host. `tag` is the tag that the wildcard is written in, if any. */
  readonly onNoMatch?: (wildcard: string, tag: string | undefined, fail: (message: string) => never) => void;
  /** A name that is written with a port stands for the host of that name. */
  readonly ignoresPorts?: boolean;
}

/** What differs for a selection inside a scope. It also runs no source that the snapshot lacks. */
export interface ScopeLimits {
  readonly boundary: Boundary;
  /** What the expression's own wildcards and `@*` choose from. Those inside a tag keep their usual meaning. */
  readonly everyHost: HostSet;
}

export interface SelectorOptions {
  readonly port: number;
  readonly maxHosts?: number | undefined;
  /** The most names that one selection may spell out or compare. */
  readonly maxWork?: number | undefined;
  readonly signal?: AbortSignal | undefined;
  readonly onWarning?: Warn | undefined;
  /** An exclusion that narrowly misses a host is an error, and not a warning, unless a tag lists the excluded name. */
  readonly refuseNearMatches?: boolean | undefined;
  /** The selection may be empty, its own wildcards may match nothing, and it may name hosts outside the scope. */
  readonly isFilter?: boolean | undefined;
  readonly discovery?: Discovery | undefined;
  /** A broker is set, so a wildcard that finds no host may have been meant for a discovery. */
  readonly couldDiscover?: boolean | undefined;
  readonly scope?: ScopeLimits | undefined;
}
