import type { Host } from '../../shared/protocol/host.js';
import { InputError, NoHostsError } from '../../shared/text/errors.js';
import type { Warn } from '../../shared/text/warning.js';
import { Candidates } from './candidates.js';
import { Evaluator, type Fail } from './evaluator.js';
import type { Expression } from './expression.js';
import { HostSet } from './host-set.js';
import type { HostInputs } from './inputs.js';
import { type Inventory, listingTags } from './inventory.js';
import { KnownHosts } from './known-hosts.js';
import { reportNearMatches } from './near-matches.js';
import type { ParsedQuery } from './query.js';
import type { Selection, SelectorOptions } from './selection.js';
import { describeUnmatched, type UnmatchedTerm, unmatchedTerm } from './unmatched-exclusions.js';

export function refuse(message: string): never {
  throw new InputError(message);
}

/** Chooses a run's targets: the included hosts, less the exclusions and `ignore`. It reports exclusions that miss. */
export class Selector {
  readonly warn: Warn = (warning) => this.options.onWarning?.(warning);
  readonly inventory: Inventory;
  readonly #evaluator: Evaluator;

  constructor(
    inputs: HostInputs,
    readonly options: SelectorOptions,
  ) {
    this.inventory = inputs.inventory;
    this.#evaluator = new Evaluator(inputs, options, this.warn);
  }

  /** How many names it has spelt out or compared so far. */
  get work(): number {
    return this.#evaluator.work;
  }

  /** Selects a run's targets, and takes them only from `among` if that is given. An empty selection is an error. */
  async select(
    include: readonly Expression[],
    exclude: readonly Expression[] = [],
    among?: HostSet,
  ): Promise<Selection> {
    const { port, maxHosts, scope, isFilter } = this.options;
    const included = await this.#evaluator.evaluate(include, { kind: 'selection' }, maxHosts);
    const isIncluded = (host: Host): boolean => included.covers(host);
    const set = among ? new HostSet(port, [...among].filter(isIncluded)) : included;
    const outsiders = scope?.boundary.confine(set) ?? [];
    if (!isFilter) scope?.boundary.refuseNamed(outsiders, include);
    const ignored = await this.#exclude(set, { include, exclude }, 'new');
    return { hosts: set.targets(), ignored };
  }

  /**
   * Applies exclusions to the hosts of an earlier run. They stay as that run spelt them, even two spellings of one
   * name.
   */
  async narrow(hosts: readonly Host[], exclude: readonly Expression[]): Promise<Selection> {
    const set = new HostSet(this.options.port, hosts);
    const ignored = await this.#exclude(set, { include: [], exclude }, 'resumed');
    return { hosts: hosts.filter((host) => set.has(host)), ignored };
  }

  /**
   * Evaluates expressions without `ignore`. With `candidates` they are a rule, whose wildcards match only those hosts.
   */
  evaluate(expressions: readonly Expression[], candidates?: Candidates): Promise<HostSet> {
    return this.#evaluator.evaluate(expressions, candidates ? { kind: 'rule', candidates } : { kind: 'selection' });
  }

  /** A tag's hosts. With `candidates`, its wildcards match those too. `fail` is called if there is no such tag. */
  tag(name: string, fail: Fail, candidates?: Candidates): Promise<HostSet> {
    return this.#evaluator.tag(name, fail, candidates);
  }

  /** The hosts that the inventory's tags list. */
  async listedHosts(): Promise<HostSet> {
    const hosts = new HostSet(this.options.port);
    for (const name of listingTags(this.inventory)) hosts.addAll(await this.tag(name, refuse));
    return hosts;
  }

  knownHosts(): KnownHosts {
    return new KnownHosts(this.inventory.tags, this.#evaluator.tags.latest, this.options);
  }

  /** Takes `exclude` and the inventory's `ignore` out of the set. Returns the hosts that `ignore` took. */
  async #exclude(set: HostSet, { include, exclude }: ParsedQuery, run: 'new' | 'resumed'): Promise<Host[]> {
    const { ignore } = this.inventory;
    const { nearMatches, unmatched } = this.#evaluator;
    // This is a copy, because the set's index of similar names may still hold hosts that `!` or a dash has taken out.
    const candidates = new Candidates(exclude.length + ignore.length > 0 ? new HostSet(set.defaultPort, set) : set);
    const excluded = await this.#evaluator.evaluate(exclude, { kind: 'exclusion', candidates });
    const inRun = nearMatches.take();
    const missed = [...unmatched.splice(0), ...this.#emptyTagsIn(exclude)];
    const toIgnore = await this.#evaluator.evaluate(ignore, { kind: 'exclusion', candidates });
    const inIgnore = nearMatches.take();
    const missedByIgnore = unmatched.splice(0);

    const remove = (unwanted: HostSet): Host[] => (unwanted.size > 0 ? set.keep((host) => !unwanted.covers(host)) : []);
    remove(excluded);
    const ignored = remove(toIgnore);
    if (set.size === 0 && !this.options.isFilter) {
      const cause = ignored.length > 0 ? ': the inventory ignores all that were' : '';
      throw new NoHostsError(`no hosts are selected${cause}`);
    }

    const known = this.knownHosts();
    // At a broker, a name is shown to be another host's only if that host is connected too.
    const listed = this.options.discovery ? await this.tag('*', refuse) : known;
    const ownPlaces = new Set(include.map(({ where }) => where));
    reportNearMatches({ targets: set, listed, inRun, inIgnore, ownPlaces, run }, this.options);
    // An entry of `ignore` is only reported if every host is known. A journal lacks the hosts that were ignored at the
    // start, and a source that has not run may list more.
    const hasReadSources = this.inventory.sources.size === 0 || this.#evaluator.hasAskedSource;
    const terms = run === 'new' && hasReadSources ? [...missed, ...missedByIgnore] : missed;
    if (this.options.onWarning) this.#warnOfUnmatched(terms, [...include, ...exclude], known);
    return ignored;
  }

  /** The caller can correct only its `own` expressions, so an exclusion in a tag or in `ignore` has another code. */
  #warnOfUnmatched(terms: readonly UnmatchedTerm[], own: readonly Expression[], known: KnownHosts): void {
    const ownPlaces = new Set(own.map(({ where }) => where));
    const ofCaller = terms.filter(({ where }) => ownPlaces.has(where));
    const ofInventory = terms.filter(({ where }) => !ownPlaces.has(where));
    for (const message of describeUnmatched(ofCaller, known)) this.warn({ code: 'exclusion_unmatched', message });
    for (const message of describeUnmatched(ofInventory, known)) {
      this.warn({ code: 'inventory_exclusion_unmatched', message });
    }
  }

  /**
   * Finds empty tags among the run's own exclusions. In `ignore` or in another tag, a tag may rightly be empty today.
   */
  #emptyTagsIn(exclude: readonly Expression[]): UnmatchedTerm[] {
    const isEmpty = (name: string): boolean => this.#evaluator.tags.latest.get(name)?.size === 0;
    return exclude.flatMap((expression) =>
      expression.terms
        .filter(({ operator, isTag, names }) => operator === ',' && isTag && names.expand().every(isEmpty))
        .map((term) => unmatchedTerm(expression, term, [])),
    );
  }
}
