import { spareDescriptors } from '../process/headroom.js';

/** Descriptors left for name lookups, the journal, output files and the rest of the program. */
const RESERVED = 24;
const MEASURE_EVERY_MS = 1000;

/** How many sockets the limit on open files leaves room for now. */
export function roomForSockets(): number {
  return Math.max(1, spareDescriptors() - RESERVED);
}

/** Keeps the connections of this whole process within its limit on open files, so that no host is blamed for it. */
class SocketSlots {
  #size = 0;
  #measuredAt = -Infinity;
  #taken = 0;
  readonly #waiting = new Set<() => void>();

  /** Calls `use` once a slot is free, which may be at once. Returns what gives the slot up, or stops waiting for one. */
  take(use: () => void): () => void {
    if (this.#taken === 0) this.#measure();
    if (this.#taken < this.#size) {
      this.#taken++;
      use();
    } else {
      this.#waiting.add(use);
    }
    return () => {
      if (!this.#waiting.delete(use)) this.#release();
    };
  }

  /** Counting takes time in proportion to the open files, so a recent count is used again. */
  #measure(): void {
    const now = performance.now();
    if (now - this.#measuredAt < MEASURE_EVERY_MS) return;
    this.#measuredAt = now;
    this.#size = roomForSockets();
  }

  #release(): void {
    const [next] = this.#waiting;
    if (next === undefined) {
      this.#taken--;
      return;
    }
    this.#waiting.delete(next);
    next();
  }
}

export const socketSlots = new SocketSlots();
