import { ArraySet } from '../shared/runtime/array-set.js';

/** Ends a run's requests and sleeps when it is aborted. They all share one listener on the caller's signal. */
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

  /** Returns a function that removes the listener. */
  onInterrupt(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Resolves after `ms`, or as soon as the run is interrupted. */
  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        removeListener();
        resolve();
      };
      const timer = setTimeout(wake, this.interrupted ? 0 : ms);
      const removeListener = this.onInterrupt(wake);
    });
  }
}
