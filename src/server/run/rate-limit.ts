import type { RateLimit } from '../../command/command.js';
import { Refusal } from '../../protocol/outcome.js';
import { formatDuration } from '../../text/units.js';
import { busy } from '../memory.js';

const MAX_WINDOWS = 50_000;
const MAX_CALLS = 1_000_000;
const SWEEP_EVERY_MS = 1000;

/** Sliding windows: a caller never gets more than `count` calls in any stretch of that length. Reloads keep them. */
export class RateLimiter {
  /** For each command and caller, when each counted call stops counting. */
  readonly #windows = new Map<string, number[]>();
  #calls = 0;
  #sweptAt = 0;

  /** Counts a call, or refuses it. */
  take(command: string, caller: string, { count, perMs }: RateLimit, now = performance.now()): void {
    if (now - this.#sweptAt >= SWEEP_EVERY_MS) this.#sweep(now);
    const key = `${command}/${caller}`;
    const window = this.#windows.get(key) ?? [];
    this.#expire(window, now);
    if (window.length >= count) {
      const seconds = Math.ceil(((window[window.length - count] ?? now) - now) / 1000);
      const message = `Command "${command}" allows each caller ${count} per ${formatDuration(perMs)}; try again in ${seconds}s`;
      throw new Refusal('rate_limited', message, { 'Retry-After': String(seconds) });
    }
    // Forgetting a window to make room would lift its limit.
    if (this.#calls >= MAX_CALLS || (!this.#windows.has(key) && this.#windows.size >= MAX_WINDOWS)) {
      throw busy('Too many calls are being counted for rate limits; try again later');
    }
    window.push(now + perMs);
    this.#calls++;
    this.#windows.set(key, window);
  }

  #expire(window: number[], now: number): void {
    const live = window.findIndex((until) => until > now);
    this.#calls -= window.splice(0, live < 0 ? window.length : live).length;
  }

  #sweep(now: number): void {
    this.#sweptAt = now;
    for (const [key, window] of this.#windows) {
      this.#expire(window, now);
      if (window.length === 0) this.#windows.delete(key);
    }
  }
}
