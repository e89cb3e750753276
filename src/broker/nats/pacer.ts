import { KIB, MIB } from '../../shared/text/units.js';
import { QueueDelayEstimator } from '../queue-delay.js';

const MIN_ALLOWANCE = 32 * KIB;
const MAX_ALLOWANCE = 2 * MIB;
/** The server is pinged for a confirmation after this many bytes, which must be fewer than the smallest allowance. */
const CONFIRM_EVERY_BYTES = 16 * KIB;
/** Urgent messages may go this far beyond the allowance. */
const URGENT_ROOM = MIB;

/** A handshake and the answer to a discovery are small and `urgent`, so they never wait behind an upload. */
export type Traffic = 'urgent' | 'bulk';

/**
 * Limits the bytes in flight to the server, so that the network stays busy with about a second's worth queued. Every
 * stream shares the one connection. On a slow network a longer queue would delay the pings until healthy streams were
 * taken for dead.
 */
export class Pacer {
  /** Bytes that have been written and are not known to have reached the server. */
  unconfirmedBytes = 0;
  #bytesSincePing = 0;
  #allowance = 2 * MIN_ALLOWANCE;
  readonly queueDelay = new QueueDelayEstimator();

  hasRoomFor(traffic: Traffic): boolean {
    return this.unconfirmedBytes <= this.#allowance + (traffic === 'urgent' ? URGENT_ROOM : 0);
  }

  /** When it is time to ping the server, this returns the function to call when the server answers. */
  recordWrite(bytes: number): (() => void) | undefined {
    this.unconfirmedBytes += bytes;
    this.#bytesSincePing += bytes;
    if (this.#bytesSincePing < CONFIRM_EVERY_BYTES) return undefined;
    const coveredBytes = this.#bytesSincePing;
    const bytesInFlight = this.unconfirmedBytes;
    const pingedAt = performance.now();
    this.#bytesSincePing = 0;
    return () => this.#confirm(coveredBytes, bytesInFlight, performance.now() - pingedAt);
  }

  /** If the network has carried `bytesInFlight` with hardly any queueing, the allowance grows to twice that. */
  #confirm(bytes: number, bytesInFlight: number, tookMs: number): void {
    this.unconfirmedBytes -= bytes;
    const queue = this.queueDelay.measure(tookMs);
    if (queue === 'short') this.#allowance = Math.min(MAX_ALLOWANCE, Math.max(this.#allowance, 2 * bytesInFlight));
    else if (queue === 'long') this.#allowance = Math.max(MIN_ALLOWANCE, this.#allowance - bytes / 2);
  }
}
