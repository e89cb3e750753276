// How much each stream lets the other side send ahead of its reader.
import { KIB, MIB } from '../text/units.js';

/** Every stream starts with this, and never has less. It holds a TLS handshake and a small call. */
export const MIN_WINDOW = 16 * KIB;
export const MAX_WINDOW = MIB;
/** What the streams of one connection may have beyond their least, together. */
const SHARED_BYTES = 16 * MIB;

/** A window follows the pace at which it is used, so that on a slow line no ping waits long behind data. */
const GROW_BELOW_MS = 250;
const SHRINK_ABOVE_MS = 1000;

export class WindowPool {
  spareBytes = SHARED_BYTES;
}

export class ReceiveWindow {
  /** How many bytes the other side may have sent, in all. It never falls. */
  limit = MIN_WINDOW;
  #size = MIN_WINDOW;
  #receivedBytes = 0;
  #consumedBytes = 0;
  #raisedAt = performance.now();

  constructor(readonly pool: WindowPool) {}

  /** Whether these bytes were allowed. */
  receive(bytes: number): boolean {
    this.#receivedBytes += bytes;
    return this.#receivedBytes <= this.limit;
  }

  /** The reader has taken these bytes. Returns whether that raised the limit. */
  consume(bytes: number): boolean {
    this.#consumedBytes += bytes;
    if (this.limit - this.#consumedBytes > this.#size / 2) return false;
    const now = performance.now();
    const tookMs = now - this.#raisedAt;
    this.#raisedAt = now;
    const canGrow = this.#size < MAX_WINDOW && this.pool.spareBytes >= this.#size;
    if (tookMs < GROW_BELOW_MS && canGrow) this.#resize(this.#size * 2);
    else if (tookMs > SHRINK_ABOVE_MS && this.#size > MIN_WINDOW) this.#resize(this.#size / 2);
    this.limit = this.#consumedBytes + this.#size;
    return true;
  }

  /** Gives its share back to the pool. */
  release(): void {
    this.#resize(MIN_WINDOW);
  }

  #resize(size: number): void {
    this.pool.spareBytes -= size - this.#size;
    this.#size = size;
  }
}
