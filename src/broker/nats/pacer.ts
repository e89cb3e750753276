import { KIB, MIB } from '../../shared/text/units.js';
import { QueueDelayEstimator } from '../queue-delay.js';

const LEAST_ALLOWANCE = 32 * KIB;
const MOST_ALLOWANCE = 2 * MIB;
/** The server is asked to confirm after this much, which must be less than the least allowance. */
const CONFIRM_EVERY_BYTES = 16 * KIB;
/** Urgent messages may go this far beyond the allowance. */
const URGENT_ROOM = MIB;

/** A handshake or the answer to a discovery is small and `urgent`, and never waits for an upload. */
export type Traffic = 'urgent' | 'bulk';

/**
 * Keeps the line to the server full, with about a second's worth of bytes waiting for it. Every stream shares the one
 * connection, so on a thin line more than that would hold the pings up until healthy streams were taken for dead.
 */
export class Pacer {
  /** Written, and not known to have reached the server. */
  unconfirmedBytes = 0;
  #unaskedBytes = 0;
  #allowance = 2 * LEAST_ALLOWANCE;
  readonly gauge = new QueueDelayEstimator();

  hasRoomFor(traffic: Traffic): boolean {
    return this.unconfirmedBytes <= this.#allowance + (traffic === 'urgent' ? URGENT_ROOM : 0);
  }

  /** When it is time to ask the server, this returns what to call at its answer. */
  wrote(bytes: number): (() => void) | undefined {
    this.unconfirmedBytes += bytes;
    this.#unaskedBytes += bytes;
    if (this.#unaskedBytes < CONFIRM_EVERY_BYTES) return undefined;
    const [askedBytes, bytesUnderWay, askedAt] = [this.#unaskedBytes, this.unconfirmedBytes, performance.now()];
    this.#unaskedBytes = 0;
    return () => this.#confirm(askedBytes, bytesUnderWay, performance.now() - askedAt);
  }

  /** A line that has carried `bytesUnderWay` at once with no queue to speak of is trusted with twice that. */
  #confirm(bytes: number, bytesUnderWay: number, tookMs: number): void {
    this.unconfirmedBytes -= bytes;
    const queue = this.gauge.measure(tookMs);
    if (queue === 'short') this.#allowance = Math.min(MOST_ALLOWANCE, Math.max(this.#allowance, 2 * bytesUnderWay));
    else if (queue === 'long') this.#allowance = Math.max(LEAST_ALLOWANCE, this.#allowance - bytes / 2);
  }
}
