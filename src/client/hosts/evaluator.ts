import { type Host, hostMatchesWildcard, isHost, isWildcard, withoutPort } from '../../shared/protocol/host.js';
import { InputError, NeedsDiscoveryError, TagError } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { didYouMean } from '../../shared/text/suggest.js';
import type { Warn } from '../../shared/text/warning.js';
import type { Aliases } from './aliases.js';
import { Candidates } from './candidates.js';
import { describeStrayDash, type Expression, hasOnlyDashedTerms, type Term } from './expression.js';
import { HostSet, MAX_HOSTS } from './host-set.js';
import type { HostInputs } from './inputs.js';
import { type Inventory, listingTags, type Tag } from './inventory.js';
import { NearMatches } from './near-matches.js';
import type { SelectorOptions } from './selection.js';
import { TagCache } from './tag-cache.js';
import { type UnmatchedTerm, unmatchedTerm } from './unmatched-exclusions.js';

/** The most names that one selection may spell out or compare, so that no expression takes minutes. */
const MAX_WORK = 30_000_000;

export type Fail = (message: string, ErrorClass?: typeof InputError) => never;

/** What the expressions are evaluated for, which decides what their wildcards match. */
export type Purpose =
  /**
   * Wildcards choose from the inventory. Inside a tag that a rule or an exclusion names, they match its candidates too.
   */
  | { readonly kind: 'selection'; readonly candidates?: Candidates | undefined }
  /** Wildcards choose from the candidates alone. An exclusion is also checked for names that miss them. */
  | { readonly kind: 'rule' | 'exclusion'; readonly candidates: Candidates };

/** The tags that are being evaluated, outermost first. It reveals a tag that includes itself. */
type Trail = readonly string[];

type Context = Purpose & {
  readonly trail: Trail;
  /**
   * The most hosts that the result may have. `maxHosts` is for what a user types, so it does not apply inside a tag.
   */
  readonly limit: number;
};

function exclusionFrom(hosts: HostSet, context: Context): Context {
  return { ...context, kind: 'exclusion', candidates: new Candidates(hosts) };
}

function keepSymmetricDifference(set: HostSet, other: HostSet): void {
  const removed = set.keep((host) => !other.covers(host));
  const common = new HostSet(set.defaultPort, removed);
  const commonNames = new HostSet(set.defaultPort, removed.map(withoutPort));
  // A name without a port stands for every port, so it is common if the set had it on any.
  const isCommon = (host: Host): boolean => (host === withoutPort(host) ? commonNames : common).covers(host);
  set.addAll([...other].filter((host) => !isCommon(host)));
}

/** Turns expressions into sets of hosts. Each source is run once, and only when it is needed. */
export class Evaluator {
  readonly inventory: Inventory;
  readonly aliases: Aliases;
  readonly tags: TagCache;
  /** The exclusions that narrowly missed a host. The selector reports them, and those in `unmatched`. */
  readonly nearMatches: NearMatches;
  readonly unmatched: UnmatchedTerm[] = [];
  readonly #sourceAnswers: HostInputs['sourceAnswers'];
  readonly #listedByWildcard = new Map<string, Host[]>();
  #work = 0;

  constructor(
    inputs: HostInputs,
    readonly options: SelectorOptions,
    readonly warn: Warn,
  ) {
    this.inventory = inputs.inventory;
    this.aliases = inputs.aliases;
    this.tags = new TagCache(this.aliases);
    this.nearMatches = new NearMatches(this.aliases);
    this.#sourceAnswers = inputs.sourceAnswers;
  }

  /** How many names it has spelt out or compared so far. */
  get work(): number {
    return this.#work;
  }

  get hasAskedSource(): boolean {
    return this.#sourceAnswers.size > 0;
  }

  evaluate(expressions: readonly Expression[], purpose: Purpose, limit = MAX_HOSTS): Promise<HostSet> {
    return this.#evaluateList(expressions, { ...purpose, trail: [], limit });
  }

  /**
   * A tag's hosts. With `given` candidates, its wildcards match those too. `fail` is called if there is no such tag.
   */
  async tag(name: string, fail: Fail, given?: Candidates, trail: Trail = []): Promise<HostSet> {
    if (trail.includes(name))
      fail(`tags include each other: ${[...trail, name].map((each) => `@${each}`).join(' > ')}`);
    // "Every host" does not depend on the candidates.
    const candidates = name === '*' ? undefined : given;
    const context: Context = { kind: 'selection', candidates, trail: [...trail, name], limit: MAX_HOSTS };
    try {
      const hosts = this.tags.get(name, candidates) ?? (await this.#evaluateTag(name, fail, context));
      this.tags.set(name, candidates, hosts, trail);
      return hosts;
    } catch (error) {
      const isNamedInScope = this.options.scope !== undefined && trail.length === 0;
      const isDefined = this.inventory.tags.has(name) || this.#sourceAnswers.has(name);
      throw error instanceof InputError && isNamedInScope && isDefined ? new TagError(name, error) : error;
    }
  }

  async #evaluateTag(name: string, fail: Fail, context: Context): Promise<HostSet> {
    const { discovery, port } = this.options;
    if (discovery && name === '*') return new HostSet(port, await discovery.hosts());
    if (name.includes(':')) {
      const hosts = await this.#evaluateList(await this.#askSource(name, fail), context);
      return hosts.size > 0 ? hosts : fail(`the source @${name} printed no hosts`);
    }
    const tag = this.#findTag(name, fail);
    const hosts = await this.#evaluateList(tag.expressions, context);
    for (const value of tag.values) {
      hosts.addAll(await this.tag(value, fail, context.candidates, context.trail));
      if (hosts.size > MAX_HOSTS) fail(`this is more than ${MAX_HOSTS} hosts`);
    }
    return hosts;
  }

  #findTag(name: string, fail: Fail): Tag {
    const { tags } = this.inventory;
    const needsTags = 'needs an inventory with tags; name one with -i';
    if (tags.size === 0 && name === '*') this.#failWithoutDiscovery(`this ${needsTags}`, fail);
    if (tags.size === 0) fail(`the tag ${quoted(name)} ${needsTags}`);
    if (name === '*') return { expressions: [], values: listingTags(this.inventory) };
    return tags.get(name) ?? fail(`unknown tag ${quoted(name)}${didYouMean(name, tags.keys())}`);
  }

  /** `name` is `SOURCE:GROUP`. */
  async #askSource(name: string, fail: Fail): Promise<Expression[]> {
    const { sources } = this.inventory;
    const colon = name.indexOf(':');
    const sourceName = name.slice(0, colon);
    const group = name.slice(colon + 1);
    const source =
      sources.get(sourceName) ?? fail(`unknown source ${quoted(sourceName)}${didYouMean(sourceName, sources.keys())}`);
    const known = this.#sourceAnswers.get(name);
    if (known) return known;
    if (this.options.scope) fail(`the source ${quoted(`@${name}`)} is not run from here; name a tag that uses it`);
    const { askSource } = await import('./source.js');
    const answer = askSource(source, group, this.options.signal, this.warn);
    this.#sourceAnswers.set(name, answer);
    return answer;
  }

  /** The union of the expressions, less every `-host` in any of them. */
  async #evaluateList(expressions: readonly Expression[], context: Context): Promise<HostSet> {
    const { port } = this.options;
    const all = new HostSet(port);
    const dashed: [Expression, Term][] = [];
    for (const expression of expressions) {
      const onlyAdds = expression.terms.every(({ operator }) => operator === ',' || operator === '-');
      const set = onlyAdds ? all : new HostSet(port);
      for (const term of expression.terms) {
        if (term.operator === '-') dashed.push([expression, term]);
        else await this.#applyTerm(set, expression, term, context);
      }
      if (!onlyAdds) all.addAll(set);
      if (all.size > context.limit) expression.fail(`this makes more than ${context.limit} hosts`, 0);
    }
    if (dashed.length > 0) await this.#removeDashed(all, dashed, expressions, context);
    return all;
  }

  async #removeDashed(
    all: HostSet,
    dashed: readonly [Expression, Term][],
    list: readonly Expression[],
    context: Context,
  ): Promise<void> {
    const isAllDashed = hasOnlyDashedTerms(list);
    // A tag's hosts change, so an exception to one may rightly have nothing to do today.
    const hasTags = list.some(({ terms }) => terms.some(({ isTag }) => isTag));
    const missesTarget = (host: Host): boolean =>
      context.kind === 'exclusion' && context.candidates.hosts.covers(host) && !all.covers(host);
    const unwanted = new HostSet(all.defaultPort);
    const dashedContext = exclusionFrom(all, context);
    for (const [expression, term] of dashed) {
      if (isAllDashed) expression.fail(describeStrayDash(expression, term), term.offset);
      const hosts = new HostSet(all.defaultPort);
      await this.#addTerm(hosts, expression, term, dashedContext);
      const isStray = !hasTags && hosts.size > 0 && [...hosts].every(missesTarget);
      if (isStray) expression.fail(describeStrayDash(expression, term), term.offset);
      unwanted.addAll(hosts);
      if (unwanted.size > MAX_HOSTS) expression.fail(`this makes more than ${MAX_HOSTS} hosts`, term.offset);
    }
    all.keep((host) => !unwanted.covers(host));
  }

  /** Joins a term's hosts to `set` by the term's operator. */
  async #applyTerm(set: HostSet, expression: Expression, term: Term, context: Context): Promise<void> {
    const { operator, offset } = term;
    if (operator === ',') return this.#addTerm(set, expression, term, context);
    const operand = new HostSet(set.defaultPort);
    const operandContext = operator === '!' ? exclusionFrom(set, context) : context;
    const narrowed = operator === '^' ? undefined : set;
    await this.#addTerm(operand, expression, term, operandContext, narrowed);
    this.#countWork(set.size, (message) => expression.fail(message, offset));
    if (operator === '^') keepSymmetricDifference(set, operand);
    else set.keep((host) => operand.covers(host) === (operator === '&'));
  }

  /** Adds a term's hosts to `target`. `narrowed` is the set that `!` or `&` will narrow with them. */
  async #addTerm(
    target: HostSet,
    expression: Expression,
    term: Term,
    context: Context,
    narrowed?: HostSet,
  ): Promise<void> {
    const { where, alias } = expression;
    const fail: Fail = (message, ErrorClass) => expression.fail(message, term.offset, ErrorClass);
    if (!(term.names.count <= context.limit)) fail(`this makes more than ${context.limit} hosts`);
    const { candidates } = context;
    const excludedFrom = context.kind === 'exclusion' ? context.candidates.hosts : undefined;
    // This becomes true if the term is an exclusion, and matches or resembles a host.
    let concernsHost = false;
    const add = (hosts: Iterable<Host>): void => {
      target.addAll(hosts);
      if (target.size > (narrowed ? MAX_HOSTS : context.limit)) fail(`this makes more than ${context.limit} hosts`);
      if (excludedFrom && this.nearMatches.checkNames(where, hosts, excludedFrom)) concernsHost = true;
    };

    const plain: Host[] = [];
    const wildcards: string[] = [];
    for (const name of term.names.expand()) {
      if (term.isTag) {
        const hosts = await this.#hostsOfTagTerm(name, context, fail);
        this.#countWork(hosts.size, fail);
        add(hosts);
      } else if (isWildcard(name)) {
        const matches = await this.#matchWildcard(name, context, narrowed, fail);
        const missed = matches.length === 0 && excludedFrom && [...(narrowed ?? excludedFrom)];
        if (missed && this.nearMatches.checkWildcard(where, name.toLowerCase(), missed)) concernsHost = true;
        wildcards.push(name);
        add(matches);
      } else if (isHost(name)) plain.push(this.options.discovery?.ignoresPorts ? withoutPort(name) : name);
      else fail(`${quoted(name)} is not a host name, with or without a port from 1 to 65535`);
    }
    if (alias !== undefined && !excludedFrom) this.aliases.add(alias, plain);
    this.#countWork(plain.length, fail);
    if (excludedFrom && (await this.#checkBareTags(plain, where, context, fail))) concernsHost = true;
    const named = candidates ? this.aliases.resolve(plain, candidates) : plain;
    add(named);
    if (excludedFrom && !concernsHost && !term.isTag)
      this.unmatched.push(unmatchedTerm(expression, term, [...named, ...wildcards]));
  }

  /** Inside a scope, a tag in the expression itself is fitted to the scope's hosts. A tag in another tag is not. */
  async #hostsOfTagTerm(name: string, { kind, candidates, trail }: Context, fail: Fail): Promise<HostSet> {
    const limits = trail.length === 0 ? this.options.scope : undefined;
    if (limits && name === '*') return limits.everyHost;
    const hosts = await this.tag(name, fail, candidates, trail);
    return limits && kind === 'selection' ? limits.boundary.addPorts(hosts) : hosts;
  }

  /** Looks for a tag's name that lacks its `@`. Returns whether such a tag has one of the candidates. */
  async #checkBareTags(names: readonly Host[], where: string, context: Context, fail: Fail): Promise<boolean> {
    const { candidates, trail } = context;
    // Inside a tag, looking up another tag could make a cycle that nobody wrote.
    if (!candidates || trail.length > 0) return false;
    let concernsHost = false;
    for (const name of names.filter((each) => this.inventory.tags.has(each))) {
      const tagged = await this.tag(name, fail, candidates);
      this.#countWork(candidates.hosts.size, fail);
      if (this.nearMatches.checkBareTag(where, name, tagged, candidates.hosts)) concernsHost = true;
    }
    return concernsHost;
  }

  async #matchWildcard(wildcard: string, context: Context, narrowed: HostSet | undefined, fail: Fail): Promise<Host[]> {
    const { discovery, isFilter } = this.options;
    const needsPort = discovery?.ignoresPorts && /:[\d*?]+$/.test(wildcard);
    if (needsPort) fail(`${quoted(wildcard)} can match no discovered host, since the broker knows no ports`);
    const { kind, candidates, trail } = context;
    const pattern = wildcard.toLowerCase();
    const matches = this.#hostsMatching(narrowed ?? candidates?.hosts, pattern, fail);
    if (candidates) this.#countWork(this.aliases.size, fail);
    const byAlias = candidates ? this.aliases.hostsWhere((alias) => hostMatchesWildcard(pattern, alias)) : [];
    if (narrowed || kind !== 'selection') return [...matches, ...byAlias];

    this.tags.noteWildcardIn(trail);
    const all = [...(await this.#listedMatches(pattern, trail, fail)), ...matches, ...byAlias];
    if (all.length > 0) return all;
    const isInTag = trail.length > 0;
    if (isFilter && !isInTag) return [];
    if (this.options.scope && !isInTag && !discovery) fail(`no host matches ${quoted(wildcard)}`);
    if (!discovery) this.#failWithoutDiscovery(`no host in the inventory matches ${quoted(wildcard)}`, fail);
    discovery.onNoMatch?.(wildcard, trail.at(-1), fail);
    return [];
  }

  /** The hosts that a wildcard selects. They are cached, since a tag is evaluated again for each set of candidates. */
  async #listedMatches(pattern: string, trail: Trail, fail: Fail): Promise<Host[]> {
    if (this.options.scope && trail.length === 0)
      return this.#hostsMatching(this.options.scope.everyHost, pattern, fail);
    const known = this.#listedByWildcard.get(pattern);
    if (known) {
      this.#countWork(known.length, fail);
      return known;
    }
    const matches = this.#hostsMatching(await this.tag('*', fail, undefined, trail), pattern, fail);
    this.#listedByWildcard.set(pattern, matches);
    return matches;
  }

  #hostsMatching(hosts: HostSet | undefined, pattern: string, fail: Fail): Host[] {
    this.#countWork(hosts?.size ?? 0, fail);
    return [...(hosts ?? [])].filter((host) => hostMatchesWildcard(pattern, host));
  }

  #countWork(work: number, fail: Fail): void {
    this.#work += work;
    if (this.#work > (this.options.maxWork ?? MAX_WORK)) fail('this selection is too large to work out');
  }

  /** Fails for want of hosts to choose from, and suggests a discovery if one could be made. */
  #failWithoutDiscovery(message: string, fail: Fail): never {
    if (!this.options.couldDiscover) fail(message);
    fail(`${message}; with --discover, it chooses from the hosts at the broker`, NeedsDiscoveryError);
  }
}
