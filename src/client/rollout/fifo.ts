const MIN_ITEMS_TO_COMPACT = 64;

/** A first-in, first-out queue. Unlike `Array.shift`, its `take` stays cheap however long the queue is. */
export class Fifo<T> {
  #items: T[] = [];
  #head = 0;

  get size(): number {
    return this.#items.length - this.#head;
  }

  add(item: T): void {
    this.#items.push(item);
  }

  toArray(): T[] {
    return this.#items.slice(this.#head);
  }

  take(): T | undefined {
    if (this.size === 0) return undefined;
    const item = this.#items[this.#head++];
    const isMostlyTaken = this.#head > MIN_ITEMS_TO_COMPACT && this.#head * 2 > this.#items.length;
    if (isMostlyTaken) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    return item;
  }
}
