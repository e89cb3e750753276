import { type Host, hostKey, hostMatchesWildcard, isWildcard, withoutPort } from '../../shared/protocol/host.js';
import type { Term } from './expression.js';
import type { HostSet } from './host-set.js';
import type { Tag } from './inventory.js';
import type { SelectorOptions } from './selection.js';

/** Names spelt out to learn what the tags list. A term that would go beyond it is passed over. */
const MAX_LISTED = 2_000_000;
/** Comparisons of a wildcard with a host. They only decide a warning, so they must not take long. */
const MAX_COMPARISONS = 3_000_000;

const nameOf = (host: Host): string => withoutPort(hostKey(host));

function addsNames({ operator, isTag }: Term): boolean {
  return !isTag && (operator === ',' || operator === '^');
}

/** The hosts that the tags list. It runs no source and cannot fail, since most tags have no part in the selection. */
export class KnownHosts {
  #names: Set<string> | undefined;

  /** `workedOut` has the hosts of the tags that were needed, which include what their sources printed. */
  constructor(
    readonly tags: ReadonlyMap<string, Tag>,
    readonly workedOut: ReadonlyMap<string, HostSet>,
    readonly options: Pick<SelectorOptions, 'port' | 'maxWork'>,
  ) {}

  /** Whether one has this host's name, on any port. */
  has(host: Host): boolean {
    this.#names ??= new Set(Array.from(this.#hosts(), nameOf));
    return this.#names.has(nameOf(host));
  }

  /** The items none of whose names or wildcards match a known host. Nothing if the wildcards are too many to tell. */
  unknown<Item extends { readonly names: readonly string[] }>(items: readonly Item[]): Item[] | undefined {
    const { port, maxWork = Infinity } = this.options;
    const left = new Set(items);
    const itemsByKey = new Map<string, Item[]>();
    let wildcards: [pattern: string, item: Item][] = [];
    for (const item of items) {
      for (const name of item.names) {
        if (isWildcard(name)) wildcards.push([name.toLowerCase(), item]);
        else if (!itemsByKey.get(hostKey(name))?.push(item)) itemsByKey.set(hostKey(name), [item]);
      }
    }
    let room = Math.min(maxWork, MAX_COMPARISONS);
    for (const host of left.size > 0 ? this.#hosts() : []) {
      const [key, name] = [hostKey(host), nameOf(host)];
      const leftBefore = left.size;
      for (const each of [name, name === key ? `${name}:${port}` : key]) {
        for (const item of itemsByKey.get(each) ?? []) left.delete(item);
        itemsByKey.delete(each);
      }
      for (const [pattern, item] of wildcards) if (hostMatchesWildcard(pattern, host)) left.delete(item);
      if (left.size === 0) break;
      room -= wildcards.length;
      if (room < 0) return undefined;
      if (left.size < leftBefore) wildcards = wildcards.filter(([, item]) => left.has(item));
    }
    return [...left];
  }

  *#hosts(): Generator<Host> {
    for (const hosts of this.workedOut.values()) yield* hosts;
    let room = MAX_LISTED;
    for (const { expressions } of this.tags.values()) {
      for (const term of expressions.flatMap(({ terms }) => terms.filter(addsNames))) {
        if (!(term.names.count <= room)) continue;
        room -= term.names.count;
        yield* term.names.expand().filter((name) => !isWildcard(name));
      }
    }
  }
}
