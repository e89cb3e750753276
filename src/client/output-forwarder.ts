import type { Host } from '../shared/protocol/host.js';
import type { Deliver } from './http/replies.js';
import { hostResult, outputBuffer, withoutOutput } from './result.js';
import type { HostResult, OnOutput } from './types.js';

/** Passes one host's output on, each byte once, even when a broken stream is followed by the whole result. */
export class OutputForwarder {
  readonly #passed = { stdout: 0, stderr: 0 };

  constructor(
    readonly host: Host,
    readonly onOutput: OnOutput,
  ) {}

  readonly deliver: Deliver = (stream, bytes) => {
    this.#passed[stream] += bytes.length;
    return this.onOutput(this.host, stream, bytes);
  };

  async finish(result: HostResult): Promise<HostResult> {
    try {
      for (const stream of ['stdout', 'stderr'] as const) {
        const rest = outputBuffer(result, stream).subarray(this.#passed[stream]);
        if (rest.length > 0) await this.deliver(stream, rest);
      }
      return withoutOutput(result);
    } catch (error) {
      return hostResult(result.host, result.command, 'unconfirmed', {
        message: error instanceof Error ? error.message : String(error),
      });
    }
  }
}
