/**
 * A small set for members that come and go with every request. A Set replaces its table as it churns, and V8 keeps
 * the old tables, with all they held, until its next full collection: tens of megabytes under load.
 */
export class ArraySet<T> implements Iterable<T> {
  readonly #members: T[] = [];

  get size(): number {
    return this.#members.length;
  }

  add(member: T): void {
    this.#members.push(member);
  }

  delete(member: T): boolean {
    const at = this.#members.indexOf(member);
    if (at < 0) return false;
    // The last member fills the gap, so the order is not kept.
    this.#members[at] = this.#members.at(-1) ?? member;
    this.#members.pop();
    return true;
  }

  /** Iterates over a copy, so that members may be deleted during the loop. */
  [Symbol.iterator](): Iterator<T> {
    return this.#members.slice().values();
  }
}
