/** More may be sent ahead while data waits less than the first of these, and less once it waits over the second. */
const SHORT_QUEUE_MS = 500;
const LONG_QUEUE_MS = 1000;
/** A line that is full from the start looks like a long one. So at most this much is put down to its length. */
const LONGEST_LINE_MS = 1000;

/**
 * Tells a long line from a full one. The quickest round trip is taken for the line's own, and whatever another takes
 * beyond that was spent in a queue.
 */
export class QueueDelayEstimator {
  #lineMs = LONGEST_LINE_MS;

  /** This round trip met no queue of ours. It replaces the earlier ones, since a route can change. */
  calibrate(tookMs: number): void {
    this.#lineMs = Math.min(tookMs, LONGEST_LINE_MS);
  }

  /** Takes in a round trip, and says how long a queue it met. */
  measure(tookMs: number): 'short' | 'moderate' | 'long' {
    this.#lineMs = Math.min(this.#lineMs, tookMs);
    const queuedMs = tookMs - this.#lineMs;
    if (queuedMs < SHORT_QUEUE_MS) return 'short';
    return queuedMs > LONG_QUEUE_MS ? 'long' : 'moderate';
  }
}
