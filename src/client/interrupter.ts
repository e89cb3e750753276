import { ArraySet } from '../shared/runtime/array-set.js';

/** Ends exchanges that are under way. One listener on the signal serves them all. */
export class Interrupter {
  interrupted = false;
  readonly #listeners = new ArraySet<() => void>();
  readonly #signal: AbortSignal | undefined;

  constructor(signal?: AbortSignal) {
    this.#signal = signal;
    if (signal?.aborted) this.interrupted = true;
    signal?.addEventListener('abort', this.interrupt);
  }

  readonly interrupt = (): void => {
    this.interrupted = true;
    this.#signal?.removeEventListener('abort', this.interrupt);
    for (const listener of this.#listeners) listener();
  };

  /** Returns what removes the listener. */
  onInterrupt(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Resolves early at an interruption. */
  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        forget();
        resolve();
      };
      const timer = setTimeout(wake, this.interrupted ? 0 : ms);
      const forget = this.onInterrupt(wake);
    });
  }
}
