import { isWildcard } from '../../shared/protocol/host.js';
import { type Expression, hasOnlyDashedTerms, type Term } from './expression.js';
import { MAX_HOSTS } from './host-set.js';

/** A tag lists hosts, or has values that are tags themselves. */
export interface Tag {
  readonly expressions: readonly Expression[];
  /** The full names of its values, such as `colo.east`. */
  readonly values: readonly string[];
}

/** A program that prints the hosts of a group. */
export interface Source {
  readonly name: string;
  readonly argv: readonly string[];
  readonly cwd: string;
  readonly timeoutMs: number;
  readonly cacheMs: number;
  readonly hostsColumn?: string | undefined;
}

/** The inventory's `client`, with its paths made absolute. */
export interface ClientDefaults {
  readonly port?: number | undefined;
  readonly tls?: boolean | undefined;
  readonly tlsCa?: string | undefined;
  readonly tlsCert?: string | undefined;
  readonly tlsKey?: string | undefined;
  readonly tokenFile?: string | undefined;
  readonly broker?: readonly string[] | undefined;
  readonly brokerCa?: string | undefined;
  readonly brokerCreds?: string | undefined;
}

export interface Inventory {
  readonly client?: ClientDefaults | undefined;
  /** The tags by their full names. */
  readonly tags: ReadonlyMap<string, Tag>;
  readonly ignore: readonly Expression[];
  readonly sources: ReadonlyMap<string, Source>;
}

export const NO_INVENTORY: Inventory = { tags: new Map(), ignore: [], sources: new Map() };

/** The part of a tag's name before its first dot, such as `colo` of `colo.east`. */
export function topLevelName(name: string): string {
  return name.split('.', 1)[0] ?? '';
}

/** Each of `tags` replaces the inventory's tag of the same top-level name, with all its values. */
export function withTags(inventory: Inventory, tags: ReadonlyMap<string, Tag>): Inventory {
  const kept = [...inventory.tags].filter(([name]) => !tags.has(topLevelName(name)));
  return { ...inventory, tags: new Map([...kept, ...tags]) };
}

/** Whether a term adds hosts by their names or from a source, as opposed to through other tags and wildcards. */
function listsHosts({ operator, isTag, names }: Term): boolean {
  if (operator !== ',' && operator !== '^') return false;
  // A term that is too large to spell out counts, so that evaluating its tag refuses it.
  if (!(names.count <= MAX_HOSTS)) return true;
  return names.expand().some((name) => (isTag ? name.includes(':') : !isWildcard(name)));
}

/** The tags that "every host" is made of. A tag that has only other tags and wildcards adds no host to it. */
export function listingTags({ tags }: Inventory): string[] {
  // A list with only dashes is a mistake. It counts, so that it is refused and does not make "every host" fewer.
  const counts = ({ expressions }: Tag): boolean =>
    hasOnlyDashedTerms(expressions) || expressions.some(({ terms }) => terms.some(listsHosts));
  return [...tags].filter(([, tag]) => counts(tag)).map(([name]) => name);
}
