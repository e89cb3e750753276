import { type Host, hostKey, hostKeys } from '../../shared/protocol/host.js';
import { InputError } from '../../shared/text/errors.js';
import type { Warn } from '../../shared/text/warning.js';
import type { AliasEntry, Aliases } from './aliases.js';
import { Candidates } from './candidates.js';
import { Expression } from './expression.js';
import { foldHosts } from './fold.js';
import { HostSet } from './host-set.js';
import { type Inventory, NO_INVENTORY, type Tag } from './inventory.js';
import { type HostSources, parseSources } from './query.js';
import type { HostScope } from './scope.js';
import type { Fleet, Selection } from './selection.js';
import { refuse, Selector } from './selector.js';
import type { TagInfo } from './tags.js';

/** How many more names than the scope has hosts an expression may spell out. */
const SPARE_NAMES = 10_000;
/** How often it may go through all the hosts, as each tag, wildcard and exclusion does at most once. */
const PASSES = 50;
const MAX_NAMED_STRANGERS = 20;

/** The hosts that each key stands for in a tag. */
function hostsByKey(hosts: readonly Host[], port: number): Map<string, Host[]> {
  const byKey = new Map<string, Host[]>();
  for (const host of hosts) {
    for (const key of hostKeys(host, port)) {
      const known = byKey.get(key) ?? [];
      known.push(host);
      byKey.set(key, known);
    }
  }
  return byKey;
}

interface ScopeTag {
  readonly info: TagInfo;
  /** The hosts that it leaves out as an exclusion, which its wildcards and aliases can make more. */
  readonly excluded: readonly Host[];
}

/** A tag that cannot be worked out is left out, so that an expression which names it is an error. */
async function tagsWithin(hosts: readonly Host[], selector: Selector): Promise<ScopeTag[]> {
  const byKey = hostsByKey(hosts, selector.options.port);
  const candidates = new Candidates(new HostSet(selector.options.port, hosts));
  const within = (set: HostSet): Host[] => [...new Set([...set.keys()].flatMap((key) => byKey.get(key) ?? []))];
  const tags: ScopeTag[] = [];
  for (const [name, { values }] of selector.inventory.tags) {
    try {
      const selected = await selector.tag(name, refuse);
      const excluded = await selector.tag(name, refuse, candidates);
      const info = { name, values: [...values], hosts: within(selected) };
      tags.push({ info, excluded: excluded === selected ? info.hosts : within(excluded) });
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      selector.warn({ code: 'tag_unavailable', message: `@${name} is left out: ${error.message}` });
    }
  }
  return tags;
}

/** Its hosts are parsed only when an expression names it. */
function fixedTag({ info: { name, hosts }, excluded }: ScopeTag): Tag {
  const parse = (list: readonly Host[]): Expression[] =>
    list.length > 0 ? [new Expression(list.join(','), `@${name}`)] : [];
  return {
    values: [],
    get expressions() {
      return parse(hosts);
    },
    get asExclusion() {
      return excluded === hosts ? undefined : parse(excluded);
    },
  };
}

class FixedScope implements HostScope {
  readonly hosts: readonly Host[];
  readonly ignored: readonly Host[];
  readonly absent: readonly Host[];
  readonly tags: readonly TagInfo[];
  readonly aliases: readonly AliasEntry[];
  readonly #inventory: Inventory;
  readonly #aliases: Aliases;
  readonly #byKey: ReadonlyMap<string, Host>;

  constructor(
    selection: Selection,
    tags: readonly ScopeTag[],
    readonly port: number,
    aliases: Aliases,
  ) {
    this.tags = tags.map(({ info }) => info);
    this.#aliases = aliases;
    ({ hosts: this.hosts, ignored: this.ignored, absent: this.absent } = selection);
    this.aliases = aliases.entriesFor(new HostSet(port, this.hosts));
    this.#inventory = { ...NO_INVENTORY, tags: new Map(tags.map((tag) => [tag.info.name, fixedTag(tag)])) };
    this.#byKey = new Map(this.hosts.map((host) => [this.keyOf(host), host]));
  }

  async select(hosts: HostSources, onWarning?: Warn): Promise<string[]> {
    const selector = this.#selector((wildcard, _tag, fail) => fail(`no host matches "${wildcard}"`), onWarning);
    const named = (await selector.select(parseSources(hosts, 'hosts', selector.warn))).hosts;
    const strangers = named.filter((host) => !this.#byKey.has(this.keyOf(host)));
    if (strangers.length === 0) return this.#own(named);
    const more = strangers.length > MAX_NAMED_STRANGERS ? ` and ${strangers.length - MAX_NAMED_STRANGERS} more` : '';
    const names = foldHosts(strangers.slice(0, MAX_NAMED_STRANGERS));
    throw new InputError(`not among the hosts that can be reached from here: ${names}${more}`);
  }

  async filter(hosts: HostSources, onWarning?: Warn): Promise<string[]> {
    const selector = this.#selector(undefined, onWarning);
    const expressions = parseSources(hosts, 'hosts', selector.warn);
    if ((await selector.evaluate(expressions)).size === 0) return [];
    // Only a selection looks for exclusions that narrowly miss.
    return this.#own((await selector.select(expressions)).hosts);
  }

  #selector(onNoMatch: Fleet['onNoMatch'], onWarning: Warn | undefined): Selector {
    const fleet = { hosts: () => this.hosts, ...(onNoMatch && { onNoMatch }) };
    const maxHosts = this.hosts.length + SPARE_NAMES;
    const maxWork = 2 * SPARE_NAMES + PASSES * this.hosts.length;
    const limits = { maxHosts, maxWork, refuseNearMatches: true };
    return new Selector(this.#inventory, { ...limits, port: this.port, fleet, aliases: this.#aliases, onWarning });
  }

  #own(hosts: readonly Host[]): Host[] {
    return hosts.flatMap((host) => this.#byKey.get(this.keyOf(host)) ?? []);
  }

  keyOf(host: string): string {
    const suffix = `:${this.port}`;
    const key = hostKey(host);
    return key.endsWith(suffix) ? key.slice(0, -suffix.length) : key;
  }
}

/** `selector` is the one that made the selection. */
export async function scopeOf(selection: Selection, selector: Selector): Promise<HostScope> {
  const tags = await tagsWithin(selection.hosts, selector);
  return new FixedScope(selection, tags, selector.options.port, selector.aliases);
}
