import { KIB, MIB } from '../../text/units.js';

const LEAST_ALLOWANCE = 32 * KIB;
const MOST_ALLOWANCE = 2 * MIB;
/** The server is asked to confirm after this much, which must be less than the least allowance. */
const CONFIRM_EVERY_BYTES = 16 * KIB;
/** Urgent messages may go this far beyond the allowance. */
const URGENT_ROOM = MIB;

const GROW_BELOW_MS = 500;
const SHRINK_ABOVE_MS = 1000;

/** A handshake or the answer to a discovery is small and `urgent`, and never waits for an upload. */
export type Traffic = 'urgent' | 'bulk';

/**
 * Keeps about a second's worth of bytes on their way to the server. Every stream shares the one connection, so on a slow
 * line more than that would hold the pings up until healthy streams were taken for dead.
 */
export class Pacer {
  /** Written, and not known to have reached the server. */
  unconfirmedBytes = 0;
  #unaskedBytes = 0;
  #allowance = 2 * LEAST_ALLOWANCE;

  hasRoomFor(traffic: Traffic): boolean {
    return this.unconfirmedBytes <= this.#allowance + (traffic === 'urgent' ? URGENT_ROOM : 0);
  }

  /** When it is time to ask the server, this returns what to call at its answer. */
  wrote(bytes: number): (() => void) | undefined {
    this.unconfirmedBytes += bytes;
    this.#unaskedBytes += bytes;
    if (this.#unaskedBytes < CONFIRM_EVERY_BYTES) return undefined;
    const [askedBytes, askedAt] = [this.#unaskedBytes, performance.now()];
    this.#unaskedBytes = 0;
    return () => this.#confirm(askedBytes, performance.now() - askedAt);
  }

  #confirm(bytes: number, tookMs: number): void {
    const wasUsedUp = this.unconfirmedBytes > this.#allowance;
    this.unconfirmedBytes -= bytes;
    if (tookMs < GROW_BELOW_MS && wasUsedUp) this.#allowance = Math.min(MOST_ALLOWANCE, this.#allowance + bytes);
    else if (tookMs > SHRINK_ABOVE_MS) this.#allowance = Math.max(LEAST_ALLOWANCE, this.#allowance - bytes / 2);
  }
}
