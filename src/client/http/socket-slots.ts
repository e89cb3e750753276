import { ArraySet } from '../../shared/runtime/array-set.js';
import { spareDescriptors } from '../../shared/runtime/resource-limits.js';

/** Descriptors left for name lookups, the journal, output files and the rest of the program. */
const RESERVED = 24;
const MEASURE_EVERY_MS = 1000;

/** How many sockets the limit on open files leaves room for now. */
export function roomForSockets(): number {
  return Math.max(1, spareDescriptors() - RESERVED);
}

export interface SlotUser {
  /** It may now open its socket. */
  onSlot(): void;
  /** Closes its socket and releases its slot. */
  close(): void;
}

/** Keeps the connections of this whole process within its limit on open files, so that no host is blamed for it. */
class SocketSlots {
  #size = 0;
  #measuredAt = -Infinity;
  readonly #holders = new ArraySet<SlotUser>();
  /** The holders that may be closed for one that waits, longest idle first. */
  readonly #idle = new Set<SlotUser>();
  readonly #waiting = new Set<SlotUser>();

  /** The slot may be granted before this returns. */
  request(user: SlotUser): void {
    if (this.#holders.size === 0) this.#measure();
    if (this.#waiting.size === 0 && this.#makeRoom()) this.#give(user);
    else this.#waiting.add(user);
  }

  /** Gives a slot up, or stops waiting for one. */
  release(user: SlotUser): void {
    this.#waiting.delete(user);
    this.#idle.delete(user);
    const wasHeld = this.#holders.delete(user);
    // Not at once: an interruption closes connections one by one, and those still waiting must not dial meanwhile.
    if (wasHeld && this.#waiting.size > 0) queueMicrotask(() => this.#grant());
  }

  setIdle(holder: SlotUser, idle: boolean): void {
    if (idle) {
      this.#idle.add(holder);
      this.#grant();
    } else {
      this.#idle.delete(holder);
    }
  }

  /** Whether a slot is free, after closing an idle connection if need be. */
  #makeRoom(): boolean {
    if (this.#holders.size < this.#size) return true;
    const [longestIdle] = this.#idle;
    longestIdle?.close();
    return longestIdle !== undefined;
  }

  #grant(): void {
    for (const user of this.#waiting) {
      if (!this.#makeRoom()) return;
      this.#waiting.delete(user);
      this.#give(user);
    }
  }

  #give(user: SlotUser): void {
    this.#holders.add(user);
    user.onSlot();
  }

  /** Counting takes time in proportion to the open files, so a recent count is used again. */
  #measure(): void {
    const now = performance.now();
    if (now - this.#measuredAt < MEASURE_EVERY_MS) return;
    this.#measuredAt = now;
    this.#size = roomForSockets();
  }
}

export const socketSlots = new SocketSlots();
