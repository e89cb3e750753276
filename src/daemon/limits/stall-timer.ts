const LONGEST_STEP_MS = 1000;
const LEAST_STEPS = 10;

/**
 * Calls back when something that the daemon waits for has made no progress for `limitMs`. It counts short steps and
 * not the clock, so a time in which the daemon itself was held up counts as one step, however long it was.
 */
export class StallTimer {
  readonly #interval: NodeJS.Timeout;
  #idleMs = 0;

  constructor(limitMs: number, onStall: () => void) {
    const stepMs = Math.min(LONGEST_STEP_MS, limitMs / LEAST_STEPS);
    const reportIfStillStalled = (): void => {
      if (this.#idleMs < limitMs) return;
      this.stop();
      onStall();
    };
    this.#interval = setInterval(() => {
      this.#idleMs += stepMs;
      // Node runs timers before it reads what has arrived meanwhile.
      if (this.#idleMs >= limitMs) setImmediate(reportIfStillStalled);
    }, stepMs);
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
