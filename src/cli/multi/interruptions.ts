import { constants } from 'node:os';

/** Handles SIGINT, SIGTERM and SIGHUP. Until `watch` is called, they end the program in the usual way. */
export class Interruptions {
  /** The exit code that a shell would give for the first signal, if one came. */
  exitCode: number | undefined;
  #signalNames: readonly NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  readonly #stop = new AbortController();
  readonly #abort = new AbortController();
  /** Aborts when no more hosts may start. */
  readonly stopSignal: AbortSignal = this.#stop.signal;
  /** Aborts when the run must end now, and report on every host. */
  readonly signal: AbortSignal = this.#abort.signal;
  /** While this is set, the first signal calls it and only stops new hosts from starting. */
  onGracefulStop: (() => void) | undefined;

  /** Must be called before `watch`. */
  ignoreHangUp(onIgnored: () => void): void {
    this.#signalNames = ['SIGINT', 'SIGTERM'];
    process.on('SIGHUP', onIgnored);
  }

  watch(): void {
    for (const name of this.#signalNames) {
      process.on(name, () => {
        this.exitCode ??= 128 + constants.signals[name];
        // The run was already aborted, so the report must be stuck, for example on a pipe that nobody reads.
        if (this.signal.aborted) process.exit(this.exitCode);
        if (this.stopSignal.aborted) this.#abort.abort();
        else this.stop();
      });
    }
  }

  stop(): void {
    if (this.stopSignal.aborted) return;
    this.#stop.abort();
    if (this.onGracefulStop) this.onGracefulStop();
    else this.#abort.abort();
  }
}
