import { Refusal } from '../protocol/outcome.js';
import { MIB } from '../text/units.js';

const BUDGET = 256 * MIB;

export function busy(message: string, seconds = 1): Refusal {
  return new Refusal('busy', message, { 'Retry-After': String(seconds) });
}

/** Counts bytes held for callers, which the limits on each request would otherwise multiply. */
export class MemoryBudget {
  #held = 0;

  /** `what` completes "Too much memory is held by". */
  constructor(readonly what: string) {}

  get spent(): boolean {
    return this.#held > BUDGET;
  }

  /** `own` is what the asking call holds, which is never a reason to refuse it: its own limit is. */
  assertRoom(own = 0): void {
    if (this.spent && this.#held > own) throw busy(`Too much memory is held by ${this.what}; try again later`);
  }

  add(bytes: number): void {
    this.#held += bytes;
  }
}
