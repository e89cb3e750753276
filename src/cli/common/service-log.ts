import { LRUCache } from 'lru-cache';
import { stderrIsJournal } from '../../shared/runtime/journald.js';
import { MIB } from '../../shared/text/units.js';
import { printNote, printWarning } from './messages.js';

const REPEAT_AFTER_MS = 3_600_000;

/**
 * The log of a long-running program, on standard error. Such a program meets the same faults again and again, so each
 * warning is printed at most once an hour.
 */
export class ServiceLog {
  readonly #recentWarnings = new LRUCache<string, true>({ max: 1000, ttl: REPEAT_AFTER_MS });

  constructor(readonly program: string) {
    process.stderr.on('error', () => {});
  }

  readonly info = (message: string): void => this.#print(printNote, message);

  readonly warn = (message: string): void => {
    if (this.#recentWarnings.has(message)) return;
    this.#recentWarnings.set(message, true);
    this.#print(printWarning, message);
  };

  /** Lets every warning be printed again, so that a reload reports whatever is still wrong. */
  forget(): void {
    this.#recentWarnings.clear();
  }

  #print(print: typeof printNote, message: string): void {
    try {
      // systemd's journal adds its own timestamps.
      const prefix = stderrIsJournal() ? this.program : `${new Date().toISOString()} ${this.program}`;
      if (process.stderr.writableLength < MIB) print(prefix, message);
    } catch {
      // Writing to a file on a full disk throws, and there is nowhere left to report that.
    }
  }
}
