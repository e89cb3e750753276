import { Refusal } from '../../shared/protocol/outcome.js';
import { formatDuration } from '../../shared/text/units.js';
import type { RateLimit } from '../command/command.js';
import { busy } from '../limits/busy.js';
import { Shares } from '../limits/shares.js';

const MAX_WINDOWS = 50_000;
/** The most calls that are counted at once. One caller can fill at most half of this. */
const MAX_CALLS = 2_000_000;
const SWEEP_EVERY_MS = 1000;

/** Takes back the count of a call that was refused afterwards. A second call of it does nothing. */
export type Refund = () => void;

/** The refund for a command that has no `rate_limit`. */
export const NO_REFUND: Refund = () => {};

/** One caller's recent calls of one command. */
interface RateWindow {
  readonly command: string;
  readonly caller: string;
  /** The time of each call, oldest first. */
  readonly calls: number[];
  /** How long a call counts, under the limit that is in force. */
  perMs: number;
}

/**
 * Enforces `rate_limit` with sliding windows: a caller never gets more than `count` calls within any `perMs`. The
 * counts survive a reload.
 */
export class RateLimiter {
  readonly #windows = new Map<string, RateWindow>();
  readonly #calls = new Shares(MAX_CALLS);
  #sweptAt = 0;

  /** Counts a call, or throws a refusal. */
  take(command: string, caller: string, { count, perMs }: RateLimit, now = performance.now()): Refund {
    if (now - this.#sweptAt >= SWEEP_EVERY_MS) this.#sweep(now);
    const key = `${command}/${caller}`;
    const window = this.#windows.get(key) ?? { command, caller, calls: [], perMs };
    const { calls } = window;
    this.#expire(window, now);
    if (calls.length >= count) {
      const freeAt = (calls[calls.length - count] ?? now) + perMs;
      const seconds = Math.ceil((freeAt - now) / 1000);
      const message = `Command "${command}" allows each caller ${count} per ${formatDuration(perMs)}; try again in ${seconds}s`;
      throw new Refusal('rate_limited', message, { 'Retry-After': String(seconds) });
    }
    // Forgetting a window to make room would lift its limit.
    const hasRoomForWindow = this.#windows.has(key) || this.#windows.size < MAX_WINDOWS;
    if (!this.#calls.hasRoom(caller, 1) || !hasRoomForWindow) {
      throw busy('Too many calls are being counted for rate limits; try again later');
    }
    calls.push(now);
    this.#calls.add(caller, 1);
    this.#windows.set(key, window);
    let isRefunded = false;
    return () => {
      const at = isRefunded ? -1 : calls.lastIndexOf(now);
      isRefunded = true;
      if (at >= 0) this.#calls.add(caller, -calls.splice(at, 1).length);
    };
  }

  /** Applies a reload's limits to the calls counted so far. Where a limit was removed, they expire by the old one. */
  setLimits(findLimit: (command: string) => RateLimit | undefined): void {
    for (const window of this.#windows.values()) window.perMs = findLimit(window.command)?.perMs ?? window.perMs;
  }

  #expire({ caller, calls, perMs }: RateWindow, now: number): void {
    const firstCounted = calls.findIndex((madeAt) => madeAt + perMs > now);
    const expired = calls.splice(0, firstCounted < 0 ? calls.length : firstCounted);
    this.#calls.add(caller, -expired.length);
  }

  #sweep(now: number): void {
    this.#sweptAt = now;
    for (const [key, window] of this.#windows) {
      this.#expire(window, now);
      if (window.calls.length === 0) this.#windows.delete(key);
    }
  }
}
