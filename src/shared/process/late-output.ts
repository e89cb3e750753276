import { STREAMS, type StreamName } from '../protocol/wire.js';
import { MIB } from '../text/units.js';
import { afterPendingEvents } from './timer.js';

/** How long the outputs may stay open after the exit. A background process may hold them for ever. */
const WAIT_MS = 600;
/** Output that comes within this time after the exit may be the command's own, which the launcher had not read yet. */
const OWN_OUTPUT_MS = 100;
/** This much is read whether or not the reader keeps up. It is the most that two pipes can hold. */
const UNPAUSED_BYTES = 2 * MIB;

/** Waits for output that comes after a command's exit, such as from a `tee` through which a script logs. */
export class LateOutput {
  /** The streams that were in use when the wait ran out, and so may be incomplete. */
  stillWriting: readonly StreamName[] = [];
  /** How long the wait took, once it is over. */
  waitedMs = 0;
  readonly #exitedAt = performance.now();
  /** The streams that were written to after the command's own output had been read. It is undefined until then. */
  #writtenLate: Set<StreamName> | undefined;
  #bytes = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(closeOutput: () => void) {
    // Comparing times would not be enough, because a busy daemon may read the command's own output much later.
    this.#after(OWN_OUTPUT_MS, () => {
      const writtenLate = new Set<StreamName>();
      this.#writtenLate = writtenLate;
      this.#after(WAIT_MS - OWN_OUTPUT_MS, () => {
        this.stillWriting = this.mayPause ? STREAMS : [...writtenLate];
        closeOutput();
      });
    });
  }

  /** Whether a slow reader may hold the output back again. */
  get mayPause(): boolean {
    return this.#bytes > UNPAUSED_BYTES;
  }

  note(stream: StreamName, bytes: number): void {
    this.#writtenLate?.add(stream);
    this.#bytes += bytes;
  }

  /** Ends the wait, once the outputs have closed. */
  end(): void {
    this.waitedMs = performance.now() - this.#exitedAt;
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #after(ms: number, callback: () => void): void {
    this.#timer = afterPendingEvents(ms, () => {
      if (this.#timer) callback();
    });
  }
}
