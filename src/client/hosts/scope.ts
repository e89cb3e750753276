// A scope is a snapshot of a selection's inputs, together with the hosts that the selection gave. An expression in it
// goes through `selectFrom`, as any other does, so a front end cannot disagree with foca-multi about its meaning.

import type { Host } from '../../shared/protocol/host.js';
import { InputError } from '../../shared/text/errors.js';
import type { FocaWarning, Warn } from '../../shared/text/warning.js';
import { Boundary } from './boundary.js';
import type { Expression } from './expression.js';
import { HostSet } from './host-set.js';
import type { HostInputs } from './inputs.js';
import { type HostSelection, type HostSources, type ParsedQuery, parseSources } from './query.js';
import { selectFrom, selectorFor } from './select.js';
import type { Selection, SelectorOptions } from './selection.js';
import { refuse } from './selector.js';
import type { TagInfo } from './tags.js';

/** How many names an expression may spell out, beside one for each host of the scope. */
const MAX_NAMES = 20_000;
/** How often an expression may go through all the hosts. A tag, a wildcard or an exclusion does so at most once. */
const MAX_PASSES = 50;

/**
 * A fixed set of hosts: those in `hosts` and, after a discovery, those in `absent`. Evaluating an expression in it reads
 * no inventory, runs no source and asks no broker.
 */
export interface HostScope extends HostSelection {
  /** The inventory's tags, each with only the hosts that are in the scope. */
  readonly tags: readonly TagInfo[];
  /**
   * The hosts of an expression, as the scope spells them. A name or a tag may give a host of `absent`, but a wildcard
   * does not. Rejects if it has no host, or names one outside the scope.
   */
  select(hosts: HostSources, onWarning?: (warning: FocaWarning) => void): Promise<string[]>;
  /** A key that is equal for every spelling of one host. */
  keyOf(host: string): string;
  /**
   * As `select`, but it leaves out the hosts that are outside the scope, and may give none. With `withAbsent`, its
   * wildcards also match the hosts in `absent`.
   */
  filter(
    hosts: HostSources,
    onWarning?: (warning: FocaWarning) => void,
    options?: { readonly withAbsent?: boolean | undefined },
  ): Promise<string[]>;
  /** The hosts in `absent` that an expression does not select, but would if they were connected. */
  findAbsent(hosts: HostSources): Promise<string[]>;
}

/** A selection, and the inputs that it was made from. */
interface Snapshot {
  readonly inputs: HostInputs;
  readonly selection: Selection;
}

interface EvaluatedTags {
  readonly hostsByTag: ReadonlyMap<string, HostSet>;
  /** The hosts of all the tags together. */
  readonly listed: HostSet;
  /** How many names it took to evaluate them. */
  readonly work: number;
}

/** This runs every source that a tag needs. An expression that names a tag which fails here gets the same error. */
async function evaluateTags(inputs: HostInputs, options: SelectorOptions): Promise<EvaluatedTags> {
  const selector = selectorFor(inputs, options);
  const hostsByTag = new Map<string, HostSet>();
  const listed = new HostSet(options.port);
  for (const name of inputs.inventory.tags.keys()) {
    try {
      const hosts = await selector.tag(name, refuse);
      hostsByTag.set(name, hosts);
      listed.addAll(hosts);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      selector.warn({ code: 'tag_unavailable', message: `@${name} is left out: ${error.message}` });
    }
  }
  return { hostsByTag, listed, work: selector.work };
}

function checkNameCount(expressions: readonly Expression[], hostCount: number): void {
  let count = 0;
  for (const expression of expressions) {
    for (const { names, offset } of expression.terms) {
      count += names.count;
      // A count can be NaN, which must fail too.
      if (count <= MAX_NAMES + hostCount) continue;
      expression.fail(`this selection is too large to work out: it has more than ${MAX_NAMES} names`, offset);
    }
  }
}

/** The inputs of a snapshot, and what the wildcards of an expression choose from in it. */
interface View {
  readonly inputs: HostInputs;
  readonly everyHost: HostSet;
}

function createView({ inputs, selection }: Snapshot, port: number): View {
  return {
    // The boundary keeps the ignored hosts out, and faults in `ignore` were reported when the scope was made.
    inputs: { ...inputs, inventory: { ...inputs.inventory, ignore: [] } },
    everyHost: new HostSet(port, [...selection.hosts, ...selection.ignored]),
  };
}

const inputsByScope = new WeakMap<HostScope, HostInputs>();

class SnapshotScope implements HostScope {
  readonly hosts: readonly Host[];
  readonly ignored: readonly Host[];
  readonly absent: readonly Host[];
  readonly tags: readonly TagInfo[];
  readonly #boundary: Boundary;
  readonly #actual: View;
  readonly #ifAllConnected: View;
  readonly #maxWork: number;

  /** `ifAllConnected` is the same selection as if every listed host had been discovered. */
  constructor(actual: Snapshot, ifAllConnected: Snapshot, tags: EvaluatedTags, port: number) {
    const { inputs, selection } = actual;
    const present = new HostSet(port, [...(inputs.connected ?? []), ...selection.hosts, ...selection.ignored]);
    const isMissing = (host: Host): boolean => !present.covers(host);
    this.absent = ifAllConnected.selection.hosts.filter(isMissing);
    this.hosts = selection.hosts;
    this.ignored = [...selection.ignored, ...ifAllConnected.selection.ignored.filter(isMissing)];
    const reachable = [...this.hosts, ...this.absent];
    const boundary = new Boundary(reachable, this.ignored, port, inputs.connected !== undefined);
    this.#boundary = boundary;
    this.tags = [...tags.hostsByTag].map(([name, hosts]) => ({
      name,
      values: [...(inputs.inventory.tags.get(name)?.values ?? [])],
      hosts: boundary.respell(boundary.addPorts(hosts)),
    }));
    this.#actual = createView(actual, port);
    this.#ifAllConnected = ifAllConnected === actual ? this.#actual : createView(ifAllConnected, port);
    // Names and tags are counted twice: once as they are spelt out, and once as an exclusion goes through them.
    const hostCount = Math.max(reachable.length + this.ignored.length, tags.listed.size);
    this.#maxWork = 2 * (MAX_NAMES + tags.work) + MAX_PASSES * hostCount;
    inputsByScope.set(this, inputs);
  }

  async select(hosts: HostSources, onWarning: Warn = () => {}): Promise<string[]> {
    return this.#selectIn(this.#actual, parseSources(hosts, 'hosts', onWarning), { onWarning });
  }

  async filter(hosts: HostSources, onWarning: Warn = () => {}, { withAbsent = false } = {}): Promise<string[]> {
    const include = parseSources(hosts, 'hosts', onWarning);
    // Only the actual discovery can show that an excluded name misses a connected host, so it is always checked.
    const selected = await this.#selectIn(this.#actual, include, { onWarning, isFilter: true });
    if (!withAbsent || this.absent.length === 0) return selected;
    const absent = new Set(this.absent);
    const ifConnected = await this.#selectIn(this.#ifAllConnected, include, { isFilter: true });
    return [...new Set([...selected, ...ifConnected.filter((host) => absent.has(host))])];
  }

  async findAbsent(hosts: HostSources): Promise<string[]> {
    const include = parseSources(hosts, 'hosts', () => {});
    if (this.absent.length === 0) return [];
    const selected = new Set(await this.#selectIn(this.#actual, include, { isFilter: true }));
    // This only evaluates, since a selection would refuse an exclusion that narrowly misses a host which is away.
    const options = { ...this.#optionsFor(this.#ifAllConnected), isFilter: true };
    const expected = await selectorFor(this.#ifAllConnected.inputs, options).evaluate(include);
    return this.absent.filter((host) => expected.covers(host) && !selected.has(host));
  }

  keyOf(host: string): string {
    return this.#boundary.keyOf(host);
  }

  #optionsFor({ everyHost }: View): SelectorOptions {
    const boundary = this.#boundary;
    const scope = { boundary, everyHost };
    return { port: boundary.defaultPort, maxWork: this.#maxWork, refuseNearMatches: true, scope };
  }

  async #selectIn(
    view: View,
    include: readonly Expression[],
    options: Pick<SelectorOptions, 'onWarning' | 'isFilter'>,
  ): Promise<Host[]> {
    checkNameCount(include, this.hosts.length + this.absent.length);
    const query = { include, exclude: [] };
    const { selection } = await selectFrom(view.inputs, query, { ...options, ...this.#optionsFor(view) });
    return this.#boundary.respell(selection.hosts);
  }
}

/** Selects the hosts of a new scope, and completes its snapshot. */
export async function createScope(
  inputs: HostInputs,
  query: ParsedQuery,
  givenOptions: SelectorOptions,
): Promise<HostScope> {
  const options = { ...givenOptions, refuseNearMatches: true };
  const actual = { inputs, selection: (await selectFrom(inputs, query, options)).selection };
  const tags = await evaluateTags(inputs, options);
  if (!inputs.connected) return new SnapshotScope(actual, actual, tags, options.port);

  // A host that a tag lists is asked even while it is away, so the scope has it if the query would select it.
  const allConnected = { ...inputs, connected: [...new HostSet(options.port, [...inputs.connected, ...tags.listed])] };
  const { selection } = await selectFrom(allConnected, query, { ...options, onWarning: undefined, isFilter: true });
  return new SnapshotScope(actual, { inputs: allConnected, selection }, tags, options.port);
}

/** A copy of a scope's snapshot, which a selection can add to without changing the scope. */
export function copyInputs(scope: HostScope): HostInputs {
  const inputs = inputsByScope.get(scope) ?? refuse('scope must be a result of FocaClient.scope()');
  return { ...inputs, sourceAnswers: new Map(inputs.sourceAnswers), aliases: inputs.aliases.copy() };
}
