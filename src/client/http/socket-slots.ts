import { ArraySet } from '../../shared/runtime/array-set.js';
import { spareDescriptors } from '../../shared/runtime/resource-limits.js';

/** The descriptors that are kept for name lookups, the journal, output files and the rest of the program. */
const RESERVED = 24;
const MEASURE_EVERY_MS = 1000;

/** How many sockets the limit on open files leaves room for now. */
export function roomForSockets(): number {
  return Math.max(1, spareDescriptors() - RESERVED);
}

export interface SlotHolder {
  /** Called when the holder may open its socket. */
  onSlot(): void;
  /** Closes the holder's socket and releases its slot. */
  close(): void;
}

/**
 * Keeps the connections of this whole process within its limit on open files, so that no host is reported as failed
 * because of that limit.
 */
class SocketSlots {
  #size = 0;
  #measuredAt = -Infinity;
  readonly #holders = new ArraySet<SlotHolder>();
  /** The holders that may be closed to make room, the longest idle first. */
  readonly #idle = new Set<SlotHolder>();
  readonly #waiting = new Set<SlotHolder>();

  /** The slot may be granted before this returns. */
  request(holder: SlotHolder): void {
    if (this.#holders.size === 0) this.#measure();
    if (this.#waiting.size === 0 && this.#makeRoom()) this.#grant(holder);
    else this.#waiting.add(holder);
  }

  /** Gives a slot up, or stops waiting for one. */
  release(holder: SlotHolder): void {
    this.#waiting.delete(holder);
    this.#idle.delete(holder);
    const wasHeld = this.#holders.delete(holder);
    // The grant is deferred, because an interruption closes connections one by one, and those still waiting must not
    // dial meanwhile.
    if (wasHeld && this.#waiting.size > 0) queueMicrotask(() => this.#grantToWaiting());
  }

  setIdle(holder: SlotHolder, idle: boolean): void {
    if (idle) {
      this.#idle.add(holder);
      this.#grantToWaiting();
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

  #grantToWaiting(): void {
    for (const holder of this.#waiting) {
      if (!this.#makeRoom()) return;
      this.#waiting.delete(holder);
      this.#grant(holder);
    }
  }

  #grant(holder: SlotHolder): void {
    this.#holders.add(holder);
    holder.onSlot();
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
