// Gathers a selection's inputs as a client's options say: from the inventory and the broker, or from a scope.

import { discover } from './broker/load-broker.js';
import { type HostInputs, newInputs } from './hosts/inputs.js';
import { openInventory } from './hosts/open-inventory.js';
import { type HostSelection, type Hosts, type ParsedQuery, parseQuery } from './hosts/query.js';
import { findAbsent, selectFrom } from './hosts/select.js';
import type { SelectorOptions } from './hosts/selection.js';
import type { Selector } from './hosts/selector.js';
import type { Settings } from './settings.js';
import type { FocaClientOptions } from './types.js';

/** What a client brings to a selection. */
export interface SelectContext {
  readonly clientOptions: FocaClientOptions;
  /** Only a discovery calls this, so that a selection without one needs no readable TLS files. */
  readonly settings: () => Settings;
  readonly selectorOptions: SelectorOptions;
}

/** Beside a scope, an `inventory` is still read, so that a host which it has just begun to ignore is left out. */
export async function openInputs({
  inventory,
  scope,
}: Pick<FocaClientOptions, 'inventory' | 'scope'>): Promise<HostInputs> {
  if (scope === undefined) return newInputs(await openInventory(inventory));
  const { copyInputs } = await import('./hosts/scope.js');
  const inputs = copyInputs(scope);
  return inventory === undefined ? inputs : { ...inputs, inventory: await openInventory(inventory) };
}

function asksBroker({ discover: discovers, scope }: FocaClientOptions): boolean {
  return Boolean(discovers) && scope === undefined;
}

/** Adds the hosts that are connected to the broker, if the options ask for a discovery. */
export async function withDiscovery(inputs: HostInputs, context: SelectContext): Promise<HostInputs> {
  if (!asksBroker(context.clientOptions)) return inputs;
  const { signal, onWarning } = context.selectorOptions;
  return { ...inputs, connected: await discover(context.settings(), signal, onWarning) };
}

export function parseHosts(hosts: Hosts, { selectorOptions }: SelectContext): ParsedQuery {
  return parseQuery(hosts, (warning) => selectorOptions.onWarning?.(warning));
}

export async function selectHosts(
  hosts: Hosts,
  opened: HostInputs,
  context: SelectContext,
): Promise<{ selection: HostSelection; selector: Selector; inputs: HostInputs }> {
  const { clientOptions, selectorOptions } = context;
  // A mistake in an expression is reported before the wait for a discovery.
  const query = parseHosts(hosts, context);
  const inputs = await withDiscovery(opened, context);
  const { selection, selector } = await selectFrom(inputs, query, selectorOptions);
  const absent = asksBroker(clientOptions) ? await findAbsent(inputs, query, selection.hosts, selectorOptions) : [];
  return { selection: { ...selection, absent }, selector, inputs };
}

/** Whether a broker is set that `--discover` could ask. */
export function couldDiscover({ broker }: FocaClientOptions, { inventory }: HostInputs): boolean {
  return Boolean(broker ?? inventory.client?.broker);
}
