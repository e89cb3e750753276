import { InputError } from '../text/errors.js';
import { checkKind } from '../text/options.js';
import { quoted } from '../text/printable.js';
import { didYouMean } from '../text/suggest.js';
import type { Warn } from '../text/warning.js';
import { matchesWildcard } from '../text/wildcard.js';
import { reportDoubts } from './exclusion-doubts.js';
import { Expression, type Term } from './expression.js';
import { type Host, isHost, keyOf, withoutPort } from './host.js';
import { HostSet, MAX_HOSTS } from './host-set.js';
import type { Inventory } from './inventory.js';
import { listingTags } from './listing-tags.js';
import { ListedNames, NearMatches } from './near-matches.js';
import type { Selection, SelectorOptions } from './selection.js';
import { dashAdvice, hasOnlyDashedTerms } from './stray-dash.js';

/** Names spelt out or compared for one selection, so that no expression takes minutes. */
const MAX_WORK = 30_000_000;

/** The tags being worked out, outermost first, to find a tag that includes itself. */
type Trail = readonly string[];

/** The operator's own files are not held to a `maxHosts` that is meant for what a user types. */
interface Scope {
  readonly trail: Trail;
  readonly limit: number;
  /** What a wildcard is matched against, in place of the inventory. */
  readonly universe?: Iterable<Host> | undefined;
  /** The set that the hosts will be taken out of, when they are an exclusion. */
  readonly removeFrom?: HostSet | undefined;
}

export function refuse(message: string): never {
  throw new InputError(message);
}

export function expressionsOf(hosts: string | readonly string[], where: string): Expression[] {
  checkKind(where, hosts, 'a string or a list of strings');
  return (typeof hosts === 'string' ? [hosts] : hosts).map((text) => new Expression(text, where));
}

/** `pattern` is in lower case. It may leave out the host's port, and either may have the dot that ends a full name. */
function fitsWildcard(pattern: string, host: Host): boolean {
  const key = keyOf(host);
  const name = withoutPort(key);
  return (
    matchesWildcard(pattern, key) ||
    (name !== key && matchesWildcard(pattern, name)) ||
    (pattern.endsWith('.') && matchesWildcard(pattern, `${name}.`))
  );
}

/** Turns expressions into hosts. Each tag and source is worked out once, and only when it is needed. */
export class Selector {
  readonly #known = new Map<string, HostSet>();
  readonly #nearMatches = new NearMatches();
  #work = 0;

  constructor(
    readonly inventory: Inventory,
    readonly options: SelectorOptions,
  ) {}

  readonly warn: Warn = (warning) => this.options.onWarning?.(warning);

  /** The targets of a run, taken only from `among` if that is given. An empty selection is an error. */
  async select(
    include: readonly Expression[],
    exclude: readonly Expression[] = [],
    among?: HostSet,
  ): Promise<Selection> {
    const { port, maxHosts = MAX_HOSTS } = this.options;
    const included = await this.#list(include, { trail: [], limit: maxHosts });
    const isIncluded = (host: Host): boolean => included.covers(host);
    const set = among ? new HostSet(port, [...among].filter(isIncluded)) : included;
    const ignored = await this.#exclude(set, exclude, 'new');
    return { hosts: set.targets(), ignored, absent: [] };
  }

  /** The hosts that the inventory's tags list. */
  async listedHosts(): Promise<HostSet> {
    const hosts = new HostSet(this.options.port);
    for (const name of listingTags(this.inventory)) hosts.addAll(await this.tag(name, refuse));
    return hosts;
  }

  /** A selection of hosts that an earlier run selected. They stay as it spelt them, even two spellings of one name. */
  async narrow(hosts: readonly Host[], exclude: readonly Expression[]): Promise<Selection> {
    const set = new HostSet(this.options.port, hosts);
    const ignored = await this.#exclude(set, exclude, 'resumed');
    return { hosts: hosts.filter((host) => set.has(host)), ignored, absent: [] };
  }

  /** Takes `exclude` and the inventory's `ignore` out of the set. Returns the hosts that `ignore` took. */
  async #exclude(set: HostSet, exclude: readonly Expression[], run: 'new' | 'resumed'): Promise<Host[]> {
    const selected = exclude.length + this.inventory.ignore.length > 0 ? new HostSet(set.defaultPort, set) : set;
    const remove = async (expressions: readonly Expression[]): Promise<Host[]> => {
      if (expressions.length === 0) return [];
      const unwanted = await this.#list(expressions, {
        trail: [],
        limit: MAX_HOSTS,
        universe: set,
        removeFrom: selected,
      });
      return set.keep((host) => !unwanted.covers(host));
    };
    await remove(exclude);
    const ofRun = this.#nearMatches.take();
    const ignored = await remove(this.inventory.ignore);
    if (set.size === 0)
      throw new InputError(`no hosts are selected${ignored.length > 0 ? ': the inventory ignores all that were' : ''}`);
    const ofIgnore = this.#nearMatches.take();
    // At a broker, a name is shown to be another host's only if that host is connected too.
    const listed = this.options.fleet ? await this.tag('*', refuse) : new ListedNames(this.inventory.tags, this.#known);
    reportDoubts({ targets: set, listed, ofRun, ofIgnore, run }, this.options);
    return ignored;
  }

  evaluate(expressions: readonly Expression[], universe?: Iterable<Host>): Promise<HostSet> {
    return this.#list(expressions, { trail: [], limit: MAX_HOSTS, universe });
  }

  /** A tag's hosts. `fail` is told when there is no such tag. */
  async tag(name: string, fail: (message: string) => never, trail: Trail = []): Promise<HostSet> {
    if (trail.includes(name))
      fail(`tags include each other: ${[...trail, name].map((each) => `@${each}`).join(' > ')}`);
    const hosts = this.#known.get(name) ?? (await this.#lookUp(name, fail, [...trail, name]));
    this.#known.set(name, hosts);
    return hosts;
  }

  async #lookUp(name: string, fail: (message: string) => never, trail: Trail): Promise<HostSet> {
    const { tags, sources } = this.inventory;
    const { fleet, port, sourceAnswers, signal } = this.options;
    if (fleet && name === '*') return new HostSet(port, await fleet.hosts());
    const colon = name.indexOf(':');
    if (colon >= 0) {
      const sourceName = name.slice(0, colon);
      const source =
        sources.get(sourceName) ??
        fail(`unknown source ${quoted(sourceName)}${didYouMean(sourceName, sources.keys())}`);
      const { askSource } = await import('./source.js');
      const expressions =
        sourceAnswers?.get(name) ?? (await askSource(source, name.slice(colon + 1), signal, this.warn));
      sourceAnswers?.set(name, expressions);
      const hosts = await this.#list(expressions, { trail, limit: MAX_HOSTS });
      return hosts.size > 0 ? hosts : fail(`the source @${name} printed no hosts`);
    }
    const needsTags = 'needs an inventory with tags; name one with -i';
    if (tags.size === 0)
      fail(name === '*' ? `this ${needsTags}${this.#discoveryHint}` : `the tag ${quoted(name)} ${needsTags}`);
    const tag = name === '*' ? { expressions: [], values: listingTags(this.inventory) } : tags.get(name);
    if (!tag) return fail(`unknown tag ${quoted(name)}${didYouMean(name, tags.keys())}`);
    const hosts = await this.#list(tag.expressions, { trail, limit: MAX_HOSTS });
    for (const value of tag.values) {
      hosts.addAll(await this.tag(value, fail, trail));
      if (hosts.size > MAX_HOSTS) fail(`this is more than ${MAX_HOSTS} hosts`);
    }
    return hosts;
  }

  /** The union of the expressions, less every `-host` in any of them. */
  async #list(expressions: readonly Expression[], scope: Scope): Promise<HostSet> {
    const { port } = this.options;
    const all = new HostSet(port);
    const dashed: [Expression, Term][] = [];
    for (const expression of expressions) {
      const onlyAdds = expression.terms.every(({ operator }) => operator === ',' || operator === '-');
      const set = onlyAdds ? all : new HostSet(port);
      for (const term of expression.terms) {
        if (term.operator === '-') dashed.push([expression, term]);
        else await this.#apply(set, expression, term, scope);
      }
      if (!onlyAdds) all.addAll(set);
      if (all.size > scope.limit) expression.fail(`this makes more than ${scope.limit} hosts`, 0);
    }
    if (dashed.length > 0) await this.#removeDashed(all, dashed, expressions, scope);
    return all;
  }

  async #removeDashed(
    all: HostSet,
    dashed: readonly [Expression, Term][],
    list: readonly Expression[],
    scope: Scope,
  ): Promise<void> {
    const isAllDashed = hasOnlyDashedTerms(list);
    // A tag's hosts change, so an exception to one may rightly have nothing to do today.
    const hasTags = list.some(({ terms }) => terms.some(({ isTag }) => isTag));
    const missesTarget = (host: Host): boolean => Boolean(scope.removeFrom?.covers(host)) && !all.covers(host);
    const unwanted = new HostSet(all.defaultPort);
    for (const [expression, term] of dashed) {
      if (isAllDashed) expression.fail(dashAdvice(expression, term), term.offset);
      const hosts = new HostSet(all.defaultPort);
      await this.#apply(hosts, expression, { ...term, operator: ',' }, { ...scope, universe: all, removeFrom: all });
      const isStray = !hasTags && hosts.size > 0 && [...hosts].every(missesTarget);
      if (isStray) expression.fail(dashAdvice(expression, term), term.offset);
      unwanted.addAll(hosts);
      if (unwanted.size > MAX_HOSTS) expression.fail(`this makes more than ${MAX_HOSTS} hosts`, term.offset);
    }
    all.keep((host) => !unwanted.covers(host));
  }

  get #discoveryHint(): string {
    return this.options.couldDiscover ? '; with --discover, it chooses from the hosts at the broker' : '';
  }

  #reportNoMatch(wildcard: string, { trail }: Scope, fail: (message: string) => never): void {
    const { fleet } = this.options;
    if (!fleet) fail(`no host in the inventory matches ${quoted(wildcard)}${this.#discoveryHint}`);
    fleet.onNoMatch?.(wildcard, trail.at(-1), fail);
  }

  async #apply(set: HostSet, expression: Expression, term: Term, scope: Scope): Promise<void> {
    const fail = (message: string): never => expression.fail(message, term.offset);
    if (!(term.names.count <= scope.limit)) fail(`this makes more than ${scope.limit} hosts`);
    const narrows = term.operator === '!' || term.operator === '&';
    const operand = term.operator === ',' ? set : new HostSet(set.defaultPort);
    const removeFrom = term.operator === '!' ? set : scope.removeFrom;
    const add = (hosts: Iterable<Host>, work: number): void => {
      this.#work += work;
      if (this.#work > (this.options.maxWork ?? MAX_WORK)) fail('this selection is too large to work out');
      operand.addAll(hosts);
      if (operand.size > (narrows ? MAX_HOSTS : scope.limit)) fail(`this makes more than ${scope.limit} hosts`);
      if (removeFrom) this.#nearMatches.checkNames(expression.where, hosts, removeFrom);
    };
    const plain: Host[] = [];
    for (const name of term.names.expand()) {
      if (term.isTag) {
        const hosts = await this.tag(name, fail, scope.trail);
        add(hosts, hosts.size);
      } else if (name.includes('*') || name.includes('?')) {
        const needsPort = this.options.fleet?.hasNoPorts && /:[\d*?]+$/.test(name);
        if (needsPort) fail(`${quoted(name)} can match no discovered host, since the broker knows no ports`);
        const known = narrows ? set : scope.universe;
        const universe = [...(known ?? (await this.tag('*', fail, scope.trail)))];
        const pattern = name.toLowerCase();
        const matches = universe.filter((host) => fitsWildcard(pattern, host));
        if (matches.length === 0 && !known) this.#reportNoMatch(name, scope, fail);
        if (matches.length === 0 && removeFrom) this.#nearMatches.checkWildcard(expression.where, pattern, universe);
        add(matches, universe.length);
      } else if (isHost(name)) plain.push(this.options.fleet?.hasNoPorts ? withoutPort(name) : name);
      else fail(`${quoted(name)} is not a host name, with or without a port from 1 to 65535`);
    }
    // Not inside a tag, where looking up another could make a cycle that nobody wrote.
    if (removeFrom && scope.trail.length === 0) {
      for (const name of plain.filter((each) => this.inventory.tags.has(each)))
        this.#nearMatches.checkBareTag(expression.where, name, await this.tag(name, fail), removeFrom);
    }
    add(plain, plain.length + (operand === set ? 0 : set.size));
    if (narrows) set.keep((host) => operand.covers(host) === (term.operator === '&'));
    else if (term.operator === '^') {
      const common = new HostSet(
        set.defaultPort,
        set.keep((host) => !operand.covers(host)),
      );
      const shared = new HostSet(set.defaultPort, [...common].map(withoutPort));
      set.addAll([...operand].filter((host) => !(host === withoutPort(host) ? shared : common).covers(host)));
    }
  }
}
