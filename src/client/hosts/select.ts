// The one way to select hosts. The library, foca-multi, the console and the MCP server all come through `selectFrom`.

import { type Host, withoutPort } from '../../shared/protocol/host.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { oncePer, type Warn } from '../../shared/text/warning.js';
import { Candidates } from './candidates.js';
import { HostSet } from './host-set.js';
import type { HostInputs } from './inputs.js';
import type { ParsedQuery } from './query.js';
import type { Discovery, Selection, SelectorOptions } from './selection.js';
import { Selector } from './selector.js';

export interface Selected {
  readonly selection: Selection;
  /** The selector to evaluate a policy's tags with. */
  readonly selector: Selector;
}

/** A selector for tags and rules. After a discovery, a wildcard that matches no connected host is no error to it. */
export function selectorFor(inputs: HostInputs, options: SelectorOptions): Selector {
  const { connected } = inputs;
  return new Selector(inputs, { ...options, discovery: connected && { hosts: () => connected, ignoresPorts: true } });
}

/** Connected hosts come and go, so a tag may rightly have none today, and must not stop a run that has others. */
function warnOrRefuse(warn: Warn): Discovery['onNoMatch'] {
  return (wildcard, tag, fail) => {
    const message = `no host that is connected to the broker matches ${quoted(wildcard)}`;
    if (tag === undefined) fail(message);
    warn({ code: 'none_connected', message: `@${tag}: ${message}` });
  };
}

/**
 * This takes two passes. The first chooses hosts, and its wildcards match only those that are connected. But a host
 * that is named outright is chosen though it is away, and it may connect a moment later. So the second pass counts it
 * as connected, and lets the exclusions and a policy match it too.
 */
async function selectDiscovered(
  inputs: HostInputs,
  connected: readonly Host[],
  { include, exclude }: ParsedQuery,
  givenOptions: SelectorOptions,
): Promise<Selected> {
  const options = { ...givenOptions, onWarning: oncePer('message', givenOptions.onWarning) };
  const discovery = { hosts: () => connected, onNoMatch: warnOrRefuse(options.onWarning) };
  const chosen = await new Selector(inputs, { ...options, discovery }).evaluate(include);
  const foundNothing = chosen.size === 0 && connected.length === 0;
  if (foundNothing && !options.isFilter) throw new InputError('no host is connected to the broker');

  const { port, scope } = options;
  const widerScope = scope && { ...scope, everyHost: new HostSet(port, [...scope.everyHost, ...chosen]) };
  const selectorWith = (named: Iterable<Host>): Selector =>
    selectorFor({ ...inputs, connected: [...connected, ...named] }, { ...options, scope: widerScope });
  const selection = await selectorWith(chosen).select(include, exclude, chosen);
  // A host that is away and has been left out must not make a policy's percentage larger.
  return { selection, selector: selectorWith(selection.hosts) };
}

export async function selectFrom(inputs: HostInputs, query: ParsedQuery, options: SelectorOptions): Promise<Selected> {
  if (inputs.connected) return selectDiscovered(inputs, inputs.connected, query, options);
  const selector = new Selector(inputs, options);
  return { selector, selection: await selector.select(query.include, query.exclude) };
}

/**
 * The hosts that the query would have selected from the inventory alone, and that were neither discovered nor
 * selected. They are only for a note, so a failure here is a warning.
 */
export async function findAbsent(
  inputs: HostInputs,
  { include, exclude }: ParsedQuery,
  selected: readonly Host[],
  options: SelectorOptions,
): Promise<Host[]> {
  if (!inputs.connected) return [];
  const quiet = { ...options, onWarning: undefined };
  const listedHosts = (): Promise<HostSet> => selectorFor({ ...inputs, connected: [] }, quiet).listedHosts();
  const selector = new Selector(inputs, { ...quiet, discovery: { hosts: listedHosts, ignoresPorts: true } });
  try {
    const expected = await selector.evaluate(include);
    for (const expressions of [exclude, inputs.inventory.ignore]) {
      const unwanted = await selector.evaluate(expressions, new Candidates(expected));
      expected.keep((host) => !unwanted.covers(host));
    }
    const present = new HostSet(options.port, [...inputs.connected, ...selected.map(withoutPort)]);
    return expected.targets().filter((host) => !present.covers(host));
  } catch (error) {
    options.signal?.throwIfAborted();
    const message = `cannot tell which of the inventory's hosts were not discovered: ${reasonOf(error)}`;
    options.onWarning?.({ code: 'absent_unknown', message });
    return [];
  }
}
