const MAX_TICK_MS = 1000;
const MIN_TICKS = 10;

/**
 * Calls back when something that the daemon waits for has made no progress for `limitMs`. It counts short ticks instead
 * of reading the clock. So if the daemon itself was blocked, that counts as one tick, however long it took.
 */
export class StallTimer {
  readonly #interval: NodeJS.Timeout;
  #idleMs = 0;

  constructor(limitMs: number, onStall: () => void) {
    const tickMs = Math.min(MAX_TICK_MS, limitMs / MIN_TICKS);
    const reportIfStillStalled = (): void => {
      if (this.#idleMs < limitMs) return;
      this.stop();
      onStall();
    };
    this.#interval = setInterval(() => {
      this.#idleMs += tickMs;
      // Node runs timers before it reads what has arrived meanwhile, so that data gets a chance to count first.
      if (this.#idleMs >= limitMs) setImmediate(reportIfStillStalled);
    }, tickMs);
  }

  noteProgress(): void {
    this.#idleMs = 0;
    this.#interval.refresh();
  }

  stop(): void {
    this.#idleMs = 0;
    clearInterval(this.#interval);
  }
}
