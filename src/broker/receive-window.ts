// Flow control: how many bytes each stream lets the other side send ahead of its reader.
import { KIB, MIB } from '../shared/text/units.js';
import { QueueDelayEstimator } from './queue-delay.js';

/** Every stream starts with this window, and never has less. It holds a TLS handshake and a small call. */
export const MIN_WINDOW = 16 * KIB;
/** This limit is part of version 1 of the frames: the other side ends a stream that grants more. */
export const MAX_WINDOW = MIB;
/** How much all the windows of one connection together may grow beyond their minimum. */
const SHARED_BYTES = 16 * MIB;

/**
 * The limit rises in small steps, because with a high latency any room that is not granted yet stays unused for a round
 * trip.
 */
const STEPS_PER_WINDOW = 16;
/** With a step of this size, a small call needs no grant at all. */
const MIN_STEP = MIN_WINDOW / 2;

export class WindowPool {
  spareBytes = SHARED_BYTES;
}

/**
 * The window measures how long it takes from a grant until the reader has consumed all that the grant allowed. It
 * doubles if that took little more than the network's round trip. It halves if a slow network or a slow reader made it
 * take much longer, so that no ping waits long behind data.
 */
export class ReceiveWindow {
  /** How many bytes the other side may send, counted from the start of the stream. It never falls. */
  limit = MIN_WINDOW;
  #size = MIN_WINDOW;
  /** What this window has taken from the pool. */
  #borrowedBytes = 0;
  #receivedBytes = 0;
  #consumedBytes = 0;
  #timedGrant: { readonly limit: number; readonly at: number } | undefined;
  readonly #queueDelay = new QueueDelayEstimator();

  constructor(readonly pool: WindowPool) {}

  /** Counts bytes that have arrived. Returns whether they were within the limit. */
  receive(bytes: number): boolean {
    this.#receivedBytes += bytes;
    return this.#receivedBytes <= this.limit;
  }

  /** Counts bytes that the reader has taken. Returns whether that raised the limit. */
  consume(bytes: number): boolean {
    this.#consumedBytes += bytes;
    if (this.#timedGrant && this.#consumedBytes >= this.#timedGrant.limit) {
      this.#resize(performance.now() - this.#timedGrant.at);
      this.#timedGrant = undefined;
    }
    const grantedBytes = this.limit - this.#consumedBytes;
    // A grant cannot be taken back, so a window that has shrunk repays the pool only as the reader catches up.
    this.#borrow(Math.max(this.#size, grantedBytes) - MIN_WINDOW);
    if (this.#size - grantedBytes < Math.max(MIN_STEP, this.#size / STEPS_PER_WINDOW)) return false;
    this.limit = this.#consumedBytes + this.#size;
    this.#timedGrant ??= { limit: this.limit, at: performance.now() };
    return true;
  }

  /** Gives this window's share back to the pool. */
  release(): void {
    this.#borrow(0);
  }

  #resize(tookMs: number): void {
    const queue = this.#queueDelay.measure(tookMs);
    const canGrow = this.#size < MAX_WINDOW && this.pool.spareBytes >= this.#size;
    if (queue === 'short' && canGrow) this.#size *= 2;
    else if (queue === 'long' && this.#size > MIN_WINDOW) this.#size /= 2;
  }

  #borrow(totalBytes: number): void {
    this.pool.spareBytes -= totalBytes - this.#borrowedBytes;
    this.#borrowedBytes = totalBytes;
  }
}
