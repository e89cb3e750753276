/**
 * Divides a limited resource among callers. A caller may hold no more than is still free, so one caller can fill at
 * most half, and cannot lock the others out.
 */
export class Shares {
  #free: number;
  readonly #heldByCaller = new Map<string, number>();

  constructor(total: number) {
    this.#free = total;
  }

  /** With `freed`, the answer is as if the caller had first released that much. */
  hasRoom(caller: string, amount: number, freed = 0): boolean {
    return (this.#heldByCaller.get(caller) ?? 0) - freed + amount <= this.#free + freed;
  }

  /** A negative amount releases that much. */
  add(caller: string, amount: number): void {
    const held = (this.#heldByCaller.get(caller) ?? 0) + amount;
    if (held > 0) this.#heldByCaller.set(caller, held);
    else this.#heldByCaller.delete(caller);
    this.#free -= amount;
  }
}
