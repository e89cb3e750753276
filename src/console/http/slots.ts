import { ApiError } from '../api-error.js';

/** Counts what users have open at once. */
export class Places {
  readonly #byUser = new Map<string, number>();
  #taken = 0;

  constructor(
    readonly what: string,
    readonly perUser: number,
    readonly inAll = Infinity,
  ) {}

  /** Gives the function that frees the place, which is to be called once. */
  take(user: string): () => void {
    const own = this.#byUser.get(user) ?? 0;
    if (own >= this.perUser) throw new ApiError('too_many', `${user} has ${own} ${this.what} open, which is the limit`);
    if (this.#taken >= this.inAll)
      throw new ApiError('too_many', `${this.inAll} ${this.what} are open, which is the limit`);
    this.#count(user, 1);
    return () => this.#count(user, -1);
  }

  #count(user: string, change: number): void {
    const own = (this.#byUser.get(user) ?? 0) + change;
    this.#taken += change;
    if (own > 0) this.#byUser.set(user, own);
    else this.#byUser.delete(user);
  }
}
