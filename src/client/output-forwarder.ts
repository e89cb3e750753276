import type { Host } from '../shared/protocol/host.js';
import { STREAMS } from '../shared/protocol/wire.js';
import type { Deliver } from './http/body-readers.js';
import { hostResult, outputBuffer, withoutOutput } from './result.js';
import type { HostResult, OnOutput } from './types.js';

/** Passes one host's output to `onOutput`. Each byte is passed once, even if a broken reply is asked for again. */
export class OutputForwarder {
  readonly #forwarded = { stdout: 0, stderr: 0 };
  /** The message of the error that `onOutput` threw during a replay. */
  #replayError: string | undefined;

  constructor(
    readonly host: Host,
    readonly onOutput: OnOutput,
  ) {}

  get forwardedBytes(): number {
    return this.#forwarded.stdout + this.#forwarded.stderr;
  }

  /** Takes the output of the command's own reply. */
  readonly deliver: Deliver = (stream, bytes) => {
    this.#forwarded[stream] += bytes.length;
    return this.onOutput(this.host, stream, bytes);
  };

  /** Returns a function that takes the output again from its first byte, and skips what has been forwarded. */
  startReplay(): Deliver {
    const replayed = { stdout: 0, stderr: 0 };
    return async (stream, bytes) => {
      const newBytes = bytes.subarray(Math.max(0, this.#forwarded[stream] - replayed[stream]));
      replayed[stream] += bytes.length;
      if (newBytes.length === 0 || this.#replayError !== undefined) return;
      try {
        await this.deliver(stream, newBytes);
      } catch (error) {
        // Thrown from here, it would look like a lost connection, and the host would be asked again and again.
        this.#replayError = error instanceof Error ? error.message : String(error);
      }
    };
  }

  /** Forwards any output that the result itself holds, and returns the result without it. */
  async finish(result: HostResult): Promise<HostResult> {
    const replay = this.startReplay();
    for (const stream of STREAMS) await replay(stream, outputBuffer(result, stream));
    if (this.#replayError === undefined) return withoutOutput(result);
    return hostResult(result.host, result.command, 'unconfirmed', { message: this.#replayError });
  }
}
