import type { Host } from '../../shared/protocol/host.js';
import { Aliases } from './aliases.js';
import type { Expression } from './expression.js';
import type { Inventory } from './inventory.js';

/** Everything that a selection depends on, apart from its expressions. A scope keeps these as its snapshot. */
export interface HostInputs {
  readonly inventory: Inventory;
  /** The hosts that a discovery found. Absent if there was no discovery. */
  readonly connected: readonly Host[] | undefined;
  /** The answer or the failure of each source that has run, by `SOURCE:GROUP`. Selections add to it. */
  readonly sourceAnswers: Map<string, Promise<Expression[]>>;
  /** The aliases in the tables that have been read. Selections add to it. */
  readonly aliases: Aliases;
}

/** The inputs before any source has run, and with no discovery. */
export function newInputs(inventory: Inventory): HostInputs {
  return { inventory, connected: undefined, sourceAnswers: new Map(), aliases: new Aliases() };
}
