import { Refusal } from '../protocol/outcome.js';
import { MIB } from '../text/units.js';

const BUDGET = 256 * MIB;

export function busy(message: string, seconds = 1): Refusal {
  return new Refusal('busy', message, { 'Retry-After': String(seconds) });
}

export interface Sized {
  readonly length: number;
}

/** Bounds the bytes held for all callers together. A limit on each request alone would not bound their sum. */
export class MemoryBudget {
  #held = 0;
  readonly #holders = new Map<Sized, number>();

  /** `what` completes "Too much memory is held by". */
  constructor(readonly what: string) {}

  get spent(): boolean {
    return this.#held > BUDGET;
  }

  /** Throws when the budget is spent, unless the asking call holds all of it as `own`: its own limit bounds that. */
  assertRoom(own = 0): void {
    if (this.spent && this.#held > own) throw busy(`Too much memory is held by ${this.what}; try again later`);
  }

  /** A buffer counts once, however many hold it. */
  hold(buffer: Sized): void {
    const holders = this.#holders.get(buffer) ?? 0;
    if (holders === 0) this.add(buffer.length);
    this.#holders.set(buffer, holders + 1);
  }

  release(buffer: Sized): void {
    const holders = (this.#holders.get(buffer) ?? 0) - 1;
    if (holders > 0) this.#holders.set(buffer, holders);
    else if (this.#holders.delete(buffer)) this.add(-buffer.length);
  }

  add(bytes: number): void {
    this.#held += bytes;
  }
}
