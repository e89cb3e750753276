/** How many hosts may be under way. In a ramp, each size holds until that many more hosts have ended well. */
export class Window {
  size: number;
  readonly #laterSizes: number[];
  #successesAtThisSize = 0;

  constructor(first: number, ramp: readonly number[] = []) {
    this.size = first;
    this.#laterSizes = [...ramp];
  }

  countSuccess(): void {
    this.#successesAtThisSize++;
    if (this.#successesAtThisSize < this.size) return;
    this.size = this.#laterSizes.shift() ?? this.size;
    this.#successesAtThisSize = 0;
  }
}
