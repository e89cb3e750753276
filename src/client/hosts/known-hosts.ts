import { type Host, hostKey, hostMatchesWildcard, isWildcard, withoutPort } from '../../shared/protocol/host.js';
import type { Term } from './expression.js';
import type { HostSet } from './host-set.js';
import type { Tag } from './inventory.js';
import type { SelectorOptions } from './selection.js';

/** The most names to spell out in order to learn what the tags list. A term that would go beyond it is skipped. */
const MAX_LISTED = 2_000_000;
/** The most comparisons of a wildcard with a host. They only decide a warning, so they must not take long. */
const MAX_COMPARISONS = 3_000_000;

const bareName = (host: Host): string => withoutPort(hostKey(host));

function addsNames({ operator, isTag }: Term): boolean {
  return !isTag && (operator === ',' || operator === '^');
}

/** The hosts that the tags list. It runs no source and cannot fail, since most tags have no part in the selection. */
export class KnownHosts {
  #names: Set<string> | undefined;

  /** `evaluatedTags` has the hosts of the tags that were needed, which include what their sources printed. */
  constructor(
    readonly tags: ReadonlyMap<string, Tag>,
    readonly evaluatedTags: ReadonlyMap<string, HostSet>,
    readonly options: Pick<SelectorOptions, 'port' | 'maxWork'>,
  ) {}

  /** Whether a known host has this name, on any port. */
  has(host: Host): boolean {
    this.#names ??= new Set(Array.from(this.#hosts(), bareName));
    return this.#names.has(bareName(host));
  }

  /**
   * The items whose names and wildcards match no known host. Returns undefined if there are too many wildcards to tell.
   */
  unknown<Item extends { readonly names: readonly string[] }>(items: readonly Item[]): Item[] | undefined {
    const { port, maxWork = Infinity } = this.options;
    const unmatched = new Set(items);
    const itemsByKey = new Map<string, Item[]>();
    let wildcards: [pattern: string, item: Item][] = [];
    for (const item of items) {
      for (const name of item.names) {
        const withSameKey = itemsByKey.get(hostKey(name));
        if (isWildcard(name)) wildcards.push([name.toLowerCase(), item]);
        else if (withSameKey) withSameKey.push(item);
        else itemsByKey.set(hostKey(name), [item]);
      }
    }
    let budget = Math.min(maxWork, MAX_COMPARISONS);
    for (const host of unmatched.size > 0 ? this.#hosts() : []) {
      const [key, name] = [hostKey(host), bareName(host)];
      const countBefore = unmatched.size;
      for (const each of [name, name === key ? `${name}:${port}` : key]) {
        for (const item of itemsByKey.get(each) ?? []) unmatched.delete(item);
        itemsByKey.delete(each);
      }
      for (const [pattern, item] of wildcards) if (hostMatchesWildcard(pattern, host)) unmatched.delete(item);
      if (unmatched.size === 0) break;
      budget -= wildcards.length;
      if (budget < 0) return undefined;
      if (unmatched.size < countBefore) wildcards = wildcards.filter(([, item]) => unmatched.has(item));
    }
    return [...unmatched];
  }

  *#hosts(): Generator<Host> {
    for (const hosts of this.evaluatedTags.values()) yield* hosts;
    let budget = MAX_LISTED;
    for (const { expressions } of this.tags.values()) {
      for (const term of expressions.flatMap(({ terms }) => terms.filter(addsNames))) {
        if (!(term.names.count <= budget)) continue;
        budget -= term.names.count;
        yield* term.names.expand().filter((name) => !isWildcard(name));
      }
    }
  }
}
