import type { Aliases } from './aliases.js';
import type { Candidates } from './candidates.js';
import type { HostSet } from './host-set.js';

/**
 * The hosts of the tags that have been worked out. A tag with a wildcard is kept apart for each set of candidates.
 * So is every tag once there are aliases, since any of its names may be one.
 */
export class TagCache {
  /** Each tag as it was last worked out, for whichever candidates. */
  readonly latest = new Map<string, HostSet>();
  readonly #fromInventory = new Map<string, HostSet>();
  readonly #withWildcards = new Set<string>();

  constructor(readonly aliases: Aliases) {}

  get(name: string, candidates: Candidates | undefined): HostSet | undefined {
    return this.#placeOf(name, candidates).get(name);
  }

  /** `outerTags` are the tags that include this one. */
  set(name: string, candidates: Candidates | undefined, hosts: HostSet, outerTags: readonly string[]): void {
    this.#placeOf(name, candidates).set(name, hosts);
    this.latest.set(name, hosts);
    if (this.#withWildcards.has(name)) this.noteWildcardIn(outerTags);
  }

  noteWildcardIn(tags: readonly string[]): void {
    for (const name of tags) this.#withWildcards.add(name);
  }

  #placeOf(name: string, candidates: Candidates | undefined): Map<string, HostSet> {
    const dependsOnCandidates = this.#withWildcards.has(name) || this.aliases.size > 0;
    return candidates && dependsOnCandidates ? candidates.tags : this.#fromInventory;
  }
}
