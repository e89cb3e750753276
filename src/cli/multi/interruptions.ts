import { constants } from 'node:os';

/** Ctrl-C and its kin. Before `watch`, they end the program as they end any other. */
export class Interruptions {
  /** The shell's code for the first signal, if one came. */
  exitCode: number | undefined;
  #signalNames: readonly NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  readonly #stop = new AbortController();
  readonly #leave = new AbortController();
  /** Start no more hosts. */
  readonly stopSignal: AbortSignal = this.#stop.signal;
  /** End now, with an account of every host. */
  readonly signal: AbortSignal = this.#leave.signal;
  /** Set while the first signal only stops new hosts from starting. */
  onFirst: (() => void) | undefined;

  /** To be called before `watch`. */
  ignoreHangUp(onIgnored: () => void): void {
    this.#signalNames = ['SIGINT', 'SIGTERM'];
    process.on('SIGHUP', onIgnored);
  }

  watch(): void {
    for (const name of this.#signalNames) {
      process.on(name, () => {
        this.exitCode ??= 128 + constants.signals[name];
        // The account could not be written, as to a pipe that nobody reads.
        if (this.signal.aborted) process.exit(this.exitCode);
        if (this.stopSignal.aborted) this.#leave.abort();
        else this.stop();
      });
    }
  }

  stop(): void {
    if (this.stopSignal.aborted) return;
    this.#stop.abort();
    if (this.onFirst) this.onFirst();
    else this.#leave.abort();
  }
}
