/**
 * How many hosts may be under way. In a ramp, a size holds until that many more hosts have ended well, and the first
 * hosts that started at that size have all ended. A failing host is often the slowest, and must not be outrun.
 */
export class Window {
  size: number;
  readonly #laterSizes: number[];
  /** Those of the first `size` hosts at this size that have not ended. */
  readonly #onTrial = new Set<number>();
  #startsAtThisSize = 0;
  #successesAtThisSize = 0;

  constructor(first: number, ramp: readonly number[] = []) {
    this.size = first;
    this.#laterSizes = [...ramp];
  }

  countStart(host: number): void {
    if (this.#startsAtThisSize >= this.size || this.#onTrial.has(host)) return;
    this.#startsAtThisSize++;
    this.#onTrial.add(host);
  }

  countEnd(host: number, ok: boolean): void {
    this.#onTrial.delete(host);
    if (ok) this.#successesAtThisSize++;
    const hasProvedItself = this.#successesAtThisSize >= this.size && this.#onTrial.size === 0;
    if (!hasProvedItself) return;
    this.size = this.#laterSizes.shift() ?? this.size;
    this.#startsAtThisSize = 0;
    this.#successesAtThisSize = 0;
  }
}
