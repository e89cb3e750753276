/**
 * How many hosts may be under way. A ramp such as `1,5,100%` moves to its next size only when two things hold: as many
 * hosts as the current size have succeeded, and the first hosts that started at this size have all ended. A failing host
 * is often the slowest, so quick successes alone must not widen the window.
 */
export class Window {
  size: number;
  readonly #laterSizes: number[];
  /** Of the first `size` hosts that started at this size, the hosts that have not ended. */
  readonly #firstBatch = new Set<number>();
  #startsAtThisSize = 0;
  #successesAtThisSize = 0;

  constructor(first: number, ramp: readonly number[] = []) {
    this.size = first;
    this.#laterSizes = [...ramp];
  }

  countStart(host: number): void {
    if (this.#startsAtThisSize >= this.size || this.#firstBatch.has(host)) return;
    this.#startsAtThisSize++;
    this.#firstBatch.add(host);
  }

  countEnd(host: number, ok: boolean): void {
    this.#firstBatch.delete(host);
    if (ok) this.#successesAtThisSize++;
    const mayWiden = this.#successesAtThisSize >= this.size && this.#firstBatch.size === 0;
    if (!mayWiden) return;
    this.size = this.#laterSizes.shift() ?? this.size;
    this.#startsAtThisSize = 0;
    this.#successesAtThisSize = 0;
  }
}
