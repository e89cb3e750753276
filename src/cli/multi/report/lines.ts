import type { HostResult } from '../../../index.js';
import { printable } from '../../../shared/text/printable.js';
import { LiveLines } from './live-lines.js';
import { describeOutcome, type Reporter } from './reporter.js';
import { outputBuffer, STREAMS, type StreamName } from './streams.js';
import type { Terminal } from './terminal.js';

export interface LineOptions {
  readonly labels: boolean;
  readonly live: boolean;
  readonly hostCount: number;
}

/** The default reporter. It prints `host: line`, with each host's stderr and any failure on stderr. */
export class LineReporter implements Reporter {
  readonly output: Reporter['output'];
  readonly #live: Record<StreamName, LiveLines>;

  constructor(
    readonly terminal: Terminal,
    readonly options: LineOptions,
  ) {
    this.#live = { stdout: new LiveLines(terminal, 'stdout'), stderr: new LiveLines(terminal, 'stderr') };
    this.output = options.live ? (host, stream, bytes) => this.#addPiece(host, stream, bytes) : undefined;
  }

  result(result: HostResult): undefined {
    const { host } = result;
    for (const stream of STREAMS) {
      this.#live[stream].end(host);
      if (result[stream] === '') continue;
      const bytes = outputBuffer(result, stream);
      if (this.#isExact(stream)) this.terminal.writeOpenLines(stream, host, '', bytes);
      else this.terminal.writeLines(stream, this.#prefix(host, stream), bytes);
    }
    if (result.outcome === 'skipped' && !result.fromJournal) this.#printStatus(host, 'yellow', 'skipped');
    if (result.truncated) this.#printStatus(host, 'yellow', 'output was cut');
    if (!result.ok && this.showsOutcome(result)) this.#printStatus(host, 'red', describeOutcome(result));
  }

  showsOutcome({ outcome, fromJournal }: HostResult): boolean {
    return outcome !== 'not_run' && !fromJournal;
  }

  /** With one host and no labels there are no lines to keep apart, so a pipe gets the bytes with nothing added. */
  #isExact(stream: StreamName): boolean {
    return this.options.hostCount === 1 && !this.options.labels && !this.terminal.isTerminal(stream);
  }

  #addPiece(host: string, stream: StreamName, piece: Buffer): void {
    if (this.#isExact(stream)) this.terminal.writeOpenLines(stream, host, '', piece);
    else this.#live[stream].add(host, this.#prefix(host, stream), piece);
  }

  #prefix(host: string, stream: StreamName): string {
    if (!this.options.labels) return '';
    return `${this.terminal.paint(stream, stream === 'stdout' ? 'cyan' : 'yellow', `${host}:`)} `;
  }

  #printStatus(host: string, colour: 'red' | 'yellow', text: string): void {
    this.terminal.writeLine('stderr', this.terminal.paint('stderr', colour, `${host}: [${printable(text)}]`));
  }
}
