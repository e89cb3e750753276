import type { Network } from '../../shared/protocol/network.js';
import type { Command } from '../command/command.js';

export interface Limits {
  readonly maxConcurrent: number;
  readonly maxQueue: number;
  readonly queueTimeoutMs: number;
}

/** An entry of `access`. A caller matches it by meeting all of its conditions, of which it has at least one. */
export interface AccessEntry {
  readonly name: string;
  readonly from: readonly Network[] | undefined;
  readonly tokenHashes: readonly Uint8Array[] | undefined;
  /** The names are normalised by `normalName`. */
  readonly certNames: readonly string[] | undefined;
  readonly commands: readonly string[];
  readonly allMetrics: boolean;
}

/**
 * Everything that the commands file and its includes say, after it has been checked. A reload replaces the whole
 * catalog. It is plain data, so that a worker thread can load it.
 */
export interface Catalog {
  readonly commands: ReadonlyMap<string, Command>;
  readonly limits: Limits;
  readonly access: readonly AccessEntry[] | undefined;
  /** The main file and those that it includes. */
  readonly files: readonly { readonly path: string; readonly hasAccess: boolean }[];
  /** The names in `host_names`, in lower case. */
  readonly hostNames: readonly string[];
  readonly warnings: readonly string[];
}
