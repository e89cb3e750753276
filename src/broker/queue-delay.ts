/** A sender may speed up while data queues for less than the short time, and must slow down beyond the long time. */
const SHORT_QUEUE_MS = 500;
const LONG_QUEUE_MS = 1000;
/**
 * A network that is congested from the start looks like one with a high latency. So at most this much of a round trip
 * is put down to latency.
 */
const MAX_BASE_RTT_MS = 1000;

/**
 * Tells latency from congestion. The quickest round trip is taken as the network's base round-trip time (RTT), and
 * whatever another round trip takes beyond that was spent in a queue.
 */
export class QueueDelayEstimator {
  #baseRttMs = MAX_BASE_RTT_MS;

  /**
   * Sets the base RTT from a round trip that met no queue of ours. It replaces earlier measurements, because a route
   * can change.
   */
  calibrate(roundTripMs: number): void {
    this.#baseRttMs = Math.min(roundTripMs, MAX_BASE_RTT_MS);
  }

  /** Records a round trip, and says how long a queue it met. */
  measure(roundTripMs: number): 'short' | 'moderate' | 'long' {
    this.#baseRttMs = Math.min(this.#baseRttMs, roundTripMs);
    const queuedMs = roundTripMs - this.#baseRttMs;
    if (queuedMs < SHORT_QUEUE_MS) return 'short';
    return queuedMs > LONG_QUEUE_MS ? 'long' : 'moderate';
  }
}
