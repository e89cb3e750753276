import { ApiError } from '../api-error.js';

/** Limits how many requests or streams are open at once, for each user and in total. */
export class Slots {
  readonly #countByUser = new Map<string, number>();
  #total = 0;

  constructor(
    readonly noun: string,
    readonly maxPerUser: number,
    readonly maxTotal = Infinity,
  ) {}

  /** Returns a function that releases the slot. The caller must call it exactly once. */
  acquire(user: string): () => void {
    const held = this.#countByUser.get(user) ?? 0;
    if (held >= this.maxPerUser)
      throw new ApiError('too_many', `${user} has ${held} ${this.noun} open, which is the limit`);
    if (this.#total >= this.maxTotal) {
      throw new ApiError('too_many', `${this.maxTotal} ${this.noun} are open, which is the limit`);
    }
    this.#adjust(user, 1);
    return () => this.#adjust(user, -1);
  }

  #adjust(user: string, change: number): void {
    const held = (this.#countByUser.get(user) ?? 0) + change;
    this.#total += change;
    if (held > 0) this.#countByUser.set(user, held);
    else this.#countByUser.delete(user);
  }
}
