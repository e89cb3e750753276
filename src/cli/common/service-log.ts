import { LRUCache } from 'lru-cache';
import { stderrIsJournal } from '../../shared/runtime/journald.js';
import { MIB } from '../../shared/text/units.js';
import { printNote, printWarning } from './messages.js';

const REPEAT_AFTER_MS = 3_600_000;

/** Standard error for a program that runs for long. It meets the same faults again and again, and says each once an hour. */
export class ServiceLog {
  readonly #said = new LRUCache<string, true>({ max: 1000, ttl: REPEAT_AFTER_MS });

  constructor(readonly program: string) {
    process.stderr.on('error', () => {});
  }

  readonly info = (message: string): void => this.#print(printNote, message);

  readonly warn = (message: string): void => {
    if (this.#said.has(message)) return;
    this.#said.set(message, true);
    this.#print(printWarning, message);
  };

  /** After a reload, what is still wrong is worth saying again. */
  forget(): void {
    this.#said.clear();
  }

  #print(print: typeof printNote, message: string): void {
    try {
      // systemd's journal has its own times.
      const prefix = stderrIsJournal() ? this.program : `${new Date().toISOString()} ${this.program}`;
      if (process.stderr.writableLength < MIB) print(prefix, message);
    } catch {
      // A file on a full disk throws, and there is nowhere left to say so.
    }
  }
}
