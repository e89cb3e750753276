import type { Expression } from './expression.js';

/** A tag lists hosts, or has values that are tags themselves. */
export interface Tag {
  readonly expressions: readonly Expression[];
  /** Their full names, such as `colo.east`. */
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
  /** By full name. */
  readonly tags: ReadonlyMap<string, Tag>;
  readonly ignore: readonly Expression[];
  readonly sources: ReadonlyMap<string, Source>;
}

export const NO_INVENTORY: Inventory = { tags: new Map(), ignore: [], sources: new Map() };

/** Each of `tags` replaces the inventory's tag of the same top-level name, with all its values. */
export function withTags(inventory: Inventory, tags: ReadonlyMap<string, Tag>): Inventory {
  const kept = [...inventory.tags].filter(([name]) => !tags.has(name.split('.', 1)[0] ?? ''));
  return { ...inventory, tags: new Map([...kept, ...tags]) };
}
