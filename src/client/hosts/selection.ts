// What a selector is given, and what it gives.

import type { Host } from '../../shared/protocol/host.js';
import type { Warn } from '../../shared/text/warning.js';
import type { Aliases } from './aliases.js';
import type { Expression } from './expression.js';

export interface Selection {
  readonly hosts: readonly Host[];
  /** Selected, but in the inventory's `ignore`. */
  readonly ignored: readonly Host[];
  /** After a discovery: those that the inventory alone would have added. */
  readonly absent: readonly Host[];
}

/** Stands in for the inventory as "every host", which `@*` gives and wildcards choose from. */
export interface Fleet {
  hosts(): Iterable<Host> | Promise<Iterable<Host>>;
  /** Without this, a wildcard may match none of them. `tag` is the one that it is written in. */
  readonly onNoMatch?: (wildcard: string, tag: string | undefined, fail: (message: string) => never) => void;
  /** A name that is written with a port stands for the host of that name. */
  readonly hasNoPorts?: boolean;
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
  readonly fleet?: Fleet | undefined;
  /** A broker is set, so a wildcard that finds no host may have been meant for a discovery. */
  readonly couldDiscover?: boolean | undefined;
  /** Those that an earlier selector has met. */
  readonly aliases?: Aliases | undefined;
  /** What sources have printed, for selectors that must not run them again. */
  readonly sourceAnswers?: Map<string, Expression[]> | undefined;
}
