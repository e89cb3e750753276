import type { Network } from '../../shared/protocol/network.js';
import type { Command } from '../command/command.js';

export interface Limits {
  readonly maxConcurrent: number;
  readonly maxQueue: number;
  readonly queueTimeoutMs: number;
}

/** Matches a caller when each condition that it has holds. It has at least one. */
export interface AccessEntry {
  readonly name: string;
  readonly from: readonly Network[] | undefined;
  readonly tokenHashes: readonly Uint8Array[] | undefined;
  /** In the spelling of `normalizeName`. */
  readonly certNames: readonly string[] | undefined;
  readonly commands: readonly string[];
  readonly allMetrics: boolean;
}

/** Everything that the commands file and its includes say, checked. A reload replaces it whole. It is plain data. */
export interface Catalog {
  readonly commands: ReadonlyMap<string, Command>;
  readonly limits: Limits;
  readonly access: readonly AccessEntry[] | undefined;
  /** The main file and those that it includes. */
  readonly files: readonly { readonly path: string; readonly hasAccess: boolean }[];
  /** In lower case. */
  readonly hostNames: readonly string[];
  readonly warnings: readonly string[];
}
