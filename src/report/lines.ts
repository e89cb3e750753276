import { bytesOf } from '../client/result.js';
import type { HostResult } from '../client/types.js';
import { STREAMS, type StreamName } from '../protocol/wire.js';
import { printable } from '../text/printable.js';
import { describeOutcome, type Reporter } from './reporter.js';
import type { Terminal } from './terminal.js';

/** A streamed line that grows past this is shown in pieces. */
const MAX_LINE_BYTES = 64 * 1024;

/** `host: line`, with each host's stderr and any failure on stderr. */
export class LineReporter implements Reporter {
  readonly output: Reporter['output'];
  /** The start of a line whose end has not come yet. */
  readonly #partial = { stdout: new Map<string, Buffer>(), stderr: new Map<string, Buffer>() };

  constructor(
    readonly terminal: Terminal,
    readonly labels: boolean,
    live: boolean,
  ) {
    this.output = live ? (host, stream, bytes) => this.#addPiece(host, stream, bytes) : undefined;
  }

  result(result: HostResult): void {
    const { host } = result;
    for (const stream of STREAMS) {
      const rest = this.#partial[stream].get(host);
      this.#partial[stream].delete(host);
      if (rest || result[stream] !== '') this.#write(host, stream, rest ?? bytesOf(result, stream));
    }
    if (result.outcome === 'skipped' && !result.fromJournal) this.#remark(host, 'yellow', 'skipped');
    if (result.truncated) this.#remark(host, 'yellow', 'output was cut');
    if (!result.ok && result.outcome !== 'not_run' && !result.fromJournal)
      this.#remark(host, 'red', describeOutcome(result));
  }

  #addPiece(host: string, stream: StreamName, piece: Buffer): void {
    const before = this.#partial[stream].get(host);
    const bytes = before ? Buffer.concat([before, piece]) : piece;
    const lineEnd = bytes.lastIndexOf(10) + 1;
    const end = bytes.length - lineEnd > MAX_LINE_BYTES ? bytes.length : lineEnd;
    this.#write(host, stream, bytes.subarray(0, end));
    if (end < bytes.length) this.#partial[stream].set(host, Buffer.from(bytes.subarray(end)));
    else this.#partial[stream].delete(host);
  }

  #write(host: string, stream: StreamName, bytes: Buffer): void {
    const label = this.terminal.paint(stream, stream === 'stdout' ? 'cyan' : 'yellow', `${host}:`);
    this.terminal.writeLines(stream, this.labels ? `${label} ` : '', bytes);
  }

  #remark(host: string, colour: 'red' | 'yellow', text: string): void {
    this.terminal.writeLine('stderr', this.terminal.paint('stderr', colour, `${host}: [${printable(text)}]`));
  }
}
