/**
 * Divides something scarce among callers. A caller may hold as much as is still free, so one alone gets half, and
 * however much it asks for, the others find room.
 */
export class Shares {
  #free: number;
  readonly #heldByCaller = new Map<string, number>();

  constructor(total: number) {
    this.#free = total;
  }

  /** With `freed`, it answers as if the caller had first given that much back. */
  hasRoom(caller: string, amount: number, freed = 0): boolean {
    return (this.#heldByCaller.get(caller) ?? 0) - freed + amount <= this.#free + freed;
  }

  /** A negative amount gives back. */
  add(caller: string, amount: number): void {
    const held = (this.#heldByCaller.get(caller) ?? 0) + amount;
    if (held > 0) this.#heldByCaller.set(caller, held);
    else this.#heldByCaller.delete(caller);
    this.#free -= amount;
  }
}
