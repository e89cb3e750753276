import { InputError } from '../text/errors.js';
import { checkKind } from '../text/options.js';
import { quoted } from '../text/printable.js';
import { didYouMean } from '../text/suggest.js';
import { matchesWildcard } from '../text/wildcard.js';
import { Expression, type Term } from './expression.js';
import { type Host, isHost, withoutPort } from './host.js';
import { HostSet } from './host-set.js';
import type { Inventory } from './inventory.js';

const MAX_HOSTS = 1_000_000;
/** Names spelt out or compared for one selection, so that no expression takes minutes. */
const MAX_WORK = 30_000_000;

export interface Selection {
  readonly hosts: readonly Host[];
  /** Selected, but in the inventory's `ignore`. */
  readonly ignored: readonly Host[];
}

export interface SelectorOptions {
  readonly port: number;
  readonly maxHosts?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** The tags being worked out, outermost first, to find a tag that includes itself. */
type Trail = readonly string[];

/** The operator's own files are not held to a `maxHosts` that is meant for what a user types. */
interface Scope {
  readonly trail: Trail;
  readonly limit: number;
  /** What a wildcard is matched against, in place of the inventory. */
  readonly universe?: Iterable<Host> | undefined;
}

export function expressionsOf(hosts: string | readonly string[], where: string): Expression[] {
  checkKind(where, hosts, 'a string or a list of strings');
  return (typeof hosts === 'string' ? [hosts] : hosts).map((text) => new Expression(text, where));
}

/** Turns expressions into hosts. Each tag and source is worked out once, and only when it is needed. */
export class Selector {
  readonly #known = new Map<string, HostSet>();
  #work = 0;

  constructor(
    readonly inventory: Inventory,
    readonly options: SelectorOptions,
  ) {}

  /** The targets of a run. An empty selection is an error. */
  async select(include: readonly Expression[], exclude: readonly Expression[] = []): Promise<Selection> {
    const set = await this.#list(include, { trail: [], limit: this.options.maxHosts ?? MAX_HOSTS });
    const remove = async (expressions: readonly Expression[]): Promise<Host[]> => {
      if (expressions.length === 0) return [];
      const unwanted = await this.evaluate(expressions, set);
      return set.keep((host) => !unwanted.covers(host));
    };
    await remove(exclude);
    const ignored = await remove(this.inventory.ignore);
    if (set.size === 0)
      throw new InputError(`no hosts are selected${ignored.length > 0 ? ': the inventory ignores all that were' : ''}`);
    return { hosts: set.targets(), ignored };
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
    const colon = name.indexOf(':');
    if (colon >= 0) {
      const sourceName = name.slice(0, colon);
      const source =
        sources.get(sourceName) ??
        fail(`unknown source ${quoted(sourceName)}${didYouMean(sourceName, sources.keys())}`);
      const { askSource } = await import('./source.js');
      const expressions = await askSource(source, name.slice(colon + 1), this.options.signal);
      const hosts = await this.#list(expressions, { trail, limit: MAX_HOSTS });
      return hosts.size > 0 ? hosts : fail(`the source @${name} printed no hosts`);
    }
    if (tags.size === 0)
      fail(`${name === '*' ? 'this' : `the tag ${quoted(name)}`} needs an inventory with tags; name one with -i`);
    const tag = name === '*' ? { expressions: [], values: this.#listingTags() } : tags.get(name);
    if (!tag) return fail(`unknown tag ${quoted(name)}${didYouMean(name, tags.keys())}`);
    const hosts = await this.#list(tag.expressions, { trail, limit: MAX_HOSTS });
    for (const value of tag.values) {
      hosts.addAll(await this.tag(value, fail, trail));
      if (hosts.size > MAX_HOSTS) fail(`this is more than ${MAX_HOSTS} hosts`);
    }
    return hosts;
  }

  /** The tags that bring hosts of their own. One made only of other tags and wildcards adds none to "every host". */
  #listingTags(): string[] {
    const lists = ({ isTag, names }: Term): boolean =>
      !(names.count <= MAX_HOSTS) || names.expand().some((name) => (isTag ? name.includes(':') : !/[*?]/.test(name)));
    const adds = (term: Term): boolean => (term.operator === ',' || term.operator === '^') && lists(term);
    return [...this.inventory.tags].flatMap(([name, { expressions }]) =>
      expressions.some(({ terms }) => terms.some(adds)) ? name : [],
    );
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
    if (dashed.length === 0) return all;
    const unwanted = new HostSet(port);
    for (const [expression, term] of dashed)
      await this.#apply(unwanted, expression, { ...term, operator: ',' }, { ...scope, universe: all });
    all.keep((host) => !unwanted.covers(host));
    return all;
  }

  async #apply(set: HostSet, expression: Expression, term: Term, scope: Scope): Promise<void> {
    const fail = (message: string): never => expression.fail(message, term.offset);
    if (!(term.names.count <= scope.limit)) fail(`this makes more than ${scope.limit} hosts`);
    const narrows = term.operator === '!' || term.operator === '&';
    const operand = term.operator === ',' ? set : new HostSet(set.defaultPort);
    const add = (hosts: Iterable<Host>, work: number): void => {
      this.#work += work;
      if (this.#work > MAX_WORK) fail('this selection is too large to work out');
      operand.addAll(hosts);
      if (operand.size > (narrows ? MAX_HOSTS : scope.limit)) fail(`this makes more than ${scope.limit} hosts`);
    };
    const plain: Host[] = [];
    for (const name of term.names.expand()) {
      if (term.isTag) {
        const hosts = await this.tag(name, fail, scope.trail);
        add(hosts, hosts.size);
      } else if (name.includes('*') || name.includes('?')) {
        const known = narrows ? set : scope.universe;
        const universe = [...(known ?? (await this.tag('*', fail, scope.trail)))];
        const pattern = name.toLowerCase();
        const matches = universe.filter((host) =>
          [host, withoutPort(host)].some((each) => matchesWildcard(pattern, each.toLowerCase())),
        );
        if (matches.length === 0 && !known) fail(`no host in the inventory matches ${quoted(name)}`);
        add(matches, universe.length);
      } else if (isHost(name)) plain.push(name);
      else fail(`${quoted(name)} is not a host name, with or without a port from 1 to 65535`);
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
