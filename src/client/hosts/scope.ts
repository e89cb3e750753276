import type { FocaWarning } from '../../shared/text/warning.js';
import type { AliasEntry } from './aliases.js';
import type { HostSelection, HostSources } from './query.js';
import type { TagInfo } from './tags.js';

/** A fixed set of hosts. Working out an expression in it reads no inventory, runs no source and asks no broker. */
export interface HostScope extends HostSelection {
  /** The inventory's tags, each with only the hosts that are in the scope. */
  readonly tags: readonly TagInfo[];
  /** The other names that tables give these hosts. A rollout on some of the hosts needs them for its policy. */
  readonly aliases: readonly AliasEntry[];
  /** The hosts of an expression, as the scope spells them. Rejects if it has none, or one outside the scope. */
  select(hosts: HostSources, onWarning?: (warning: FocaWarning) => void): Promise<string[]>;
  /** The same for every spelling of one name and port. */
  keyOf(host: string): string;
  /** As `select`, but it leaves out the hosts that are outside the scope, and may give none. */
  filter(hosts: HostSources, onWarning?: (warning: FocaWarning) => void): Promise<string[]>;
}
