import { formatDuration } from '../../../shared/text/units.js';
import { StallTimer } from '../../limits/stall-timer.js';

/**
 * Runs one write at a time. Node has four threads for files, and they also start commands, so a disk that hangs must
 * never block more than one of them.
 */
export class WriteQueue {
  #last: Promise<unknown> = Promise.resolve();
  #waiting = 0;
  #hasOverdue = false;

  constructor(readonly limitMs: number) {}

  /** Rejects when the write fails or is not done in time, and at once while an earlier one is overdue. */
  add(write: () => Promise<void>): Promise<void> {
    const stalled = (): Error => new Error(`the disk has not answered for ${formatDuration(this.limitMs)}`);
    if (this.#hasOverdue) return Promise.reject(stalled());
    return new Promise((resolve, reject) => {
      const timer = new StallTimer(this.limitMs, () => {
        this.#hasOverdue = true;
        reject(stalled());
      });
      this.#waiting++;
      this.#last = this.#last
        .then(write)
        .then(resolve, reject)
        .finally(() => {
          timer.stop();
          this.#waiting--;
          if (this.#waiting === 0) this.#hasOverdue = false;
        });
    });
  }
}
