import type { Aliases } from './aliases.js';
import type { Candidates } from './candidates.js';
import type { HostSet } from './host-set.js';

/**
 * Caches the hosts of evaluated tags. A tag with a wildcard depends on the candidates, so it is cached apart for each
 * set of them. Once there are aliases that holds for every tag, since any of its names may be an alias.
 */
export class TagCache {
  /** The latest result of each tag, whichever candidates it was for. */
  readonly latest = new Map<string, HostSet>();
  readonly #fromInventory = new Map<string, HostSet>();
  readonly #withWildcards = new Set<string>();

  constructor(readonly aliases: Aliases) {}

  get(name: string, candidates: Candidates | undefined): HostSet | undefined {
    return this.#cacheFor(name, candidates).get(name);
  }

  /** `outerTags` are the tags that include this one. */
  set(name: string, candidates: Candidates | undefined, hosts: HostSet, outerTags: readonly string[]): void {
    this.#cacheFor(name, candidates).set(name, hosts);
    this.latest.set(name, hosts);
    if (this.#withWildcards.has(name)) this.noteWildcardIn(outerTags);
  }

  noteWildcardIn(tags: readonly string[]): void {
    for (const name of tags) this.#withWildcards.add(name);
  }

  #cacheFor(name: string, candidates: Candidates | undefined): Map<string, HostSet> {
    const dependsOnCandidates = this.#withWildcards.has(name) || this.aliases.size > 0;
    return candidates && dependsOnCandidates ? candidates.tags : this.#fromInventory;
  }
}
