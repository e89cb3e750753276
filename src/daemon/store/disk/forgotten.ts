import type { IndexEntry } from './run-index.js';

/**
 * The highest numbers of the runs that have been forgotten. A caller that sheds its runs early spoils only its own
 * marks. The disk keeps just `highest`, so after a restart that holds for everybody.
 */
export class Forgotten {
  #ofEverybody: number;
  readonly #byOwner = new Map<string, number>();

  constructor(public highest: number) {
    this.#ofEverybody = highest;
  }

  of(owner: string): number {
    return Math.max(this.#ofEverybody, this.#byOwner.get(owner) ?? 0);
  }

  addEarly({ owner, number }: IndexEntry): void {
    this.highest = Math.max(this.highest, number);
    this.#byOwner.set(owner, Math.max(this.of(owner), number));
  }

  addExpired(entries: readonly IndexEntry[]): void {
    this.#ofEverybody = entries.reduce((highest, { number }) => Math.max(highest, number), this.#ofEverybody);
    this.highest = Math.max(this.highest, this.#ofEverybody);
    for (const [owner, number] of this.#byOwner) {
      if (number <= this.#ofEverybody) this.#byOwner.delete(owner);
    }
  }
}
