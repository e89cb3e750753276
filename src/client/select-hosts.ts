import { discover } from './broker/load-broker.js';
import type { Inventory } from './hosts/inventory.js';
import { type Hosts, parseQuery } from './hosts/query.js';
import type { Selection, SelectorOptions } from './hosts/selection.js';
import { Selector } from './hosts/selector.js';
import type { Settings } from './settings.js';
import type { FocaClientOptions } from './types.js';

/** Works the hosts out, after a discovery if the options ask for one. Only that needs the settings. */
export async function selectHosts(
  hosts: Hosts,
  inventory: Inventory,
  { discover: discovers, broker = inventory.client?.broker }: FocaClientOptions,
  settings: () => Settings,
  options: SelectorOptions,
): Promise<{ selector: Selector; selection: Selection }> {
  const selector = new Selector(inventory, { ...options, couldDiscover: Boolean(broker) });
  const query = parseQuery(hosts, selector.warn);
  if (!discovers) return { selector, selection: await selector.select(query.include, query.exclude) };
  const { selectDiscovered } = await import('./hosts/discovered.js');
  return selectDiscovered(await discover(settings(), options.signal, options.onWarning), inventory, options, query);
}
