// A selection in which wildcards and "every host" choose from the hosts that are connected to a broker.

import type { Host } from '../../shared/protocol/host.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { oncePer, type Warn } from '../../shared/text/warning.js';
import { Candidates } from './candidates.js';
import type { Expression } from './expression.js';
import { HostSet } from './host-set.js';
import type { Inventory } from './inventory.js';
import type { Fleet, Selection, SelectorOptions } from './selection.js';
import { Selector } from './selector.js';

/** Connected hosts come and go, so a tag may rightly have none today, and must not stop a run that has others. */
function warnOrRefuse(warn: Warn | undefined): Fleet['onNoMatch'] {
  return (wildcard, tag, fail) => {
    const message = `no host that is connected to the broker matches ${quoted(wildcard)}`;
    if (tag === undefined) fail(message);
    warn?.({ code: 'none_connected', message: `@${tag}: ${message}` });
  };
}

/** A selector whose tags are worked out over these hosts. A wildcard that matches none of them is no error. */
export function selectorOver(hosts: readonly Host[], inventory: Inventory, options: SelectorOptions): Selector {
  return new Selector(inventory, { ...options, fleet: { hosts: () => hosts, hasNoPorts: true } });
}

/** What the selection would have had from the inventory alone. It is only for a note, so it stops no run. */
async function expectedHosts(
  inventory: Inventory,
  options: SelectorOptions,
  include: readonly Expression[],
  exclude: readonly Expression[],
): Promise<HostSet> {
  const quiet = { ...options, onWarning: undefined };
  const listed = (): Promise<HostSet> => selectorOver([], inventory, quiet).listedHosts();
  const selector = new Selector(inventory, { ...quiet, fleet: { hosts: listed, hasNoPorts: true } });
  try {
    const expected = await selector.evaluate(include);
    for (const expressions of [exclude, inventory.ignore]) {
      const unwanted = await selector.evaluate(expressions, new Candidates(expected));
      expected.keep((host) => !unwanted.covers(host));
    }
    return expected;
  } catch (error) {
    options.signal?.throwIfAborted();
    const message = `cannot tell which of the inventory's hosts were not discovered: ${reasonOf(error)}`;
    options.onWarning?.({ code: 'absent_unknown', message });
    return new HostSet(options.port);
  }
}

/**
 * A host that is named outright is selected though it is not connected, and may connect a moment later. So whatever
 * takes hosts out or holds them back must match it too. The `selector` that is returned does, for a policy's tags.
 */
export async function selectDiscovered(
  connected: readonly Host[],
  inventory: Inventory,
  given: SelectorOptions,
  { include, exclude }: { include: readonly Expression[]; exclude: readonly Expression[] },
): Promise<{ selector: Selector; selection: Selection }> {
  // The same expressions are worked out more than once here.
  const options = { ...given, onWarning: oncePer('message', given.onWarning), sourceAnswers: new Map() };
  const fleet = { hosts: () => connected, onNoMatch: warnOrRefuse(options.onWarning) };
  const chosen = await new Selector(inventory, { ...options, fleet }).evaluate(include);
  if (chosen.size === 0 && connected.length === 0) throw new InputError('no host is connected to the broker');

  const selector = selectorOver([...connected, ...chosen], inventory, options);
  const selection = await selector.select(include, exclude, chosen);

  const seen = new HostSet(options.port, [...connected, ...chosen]);
  const expected = await expectedHosts(inventory, options, include, exclude);
  return { selector, selection: { ...selection, absent: expected.targets().filter((host) => !seen.covers(host)) } };
}
