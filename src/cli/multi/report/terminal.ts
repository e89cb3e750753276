import { fstatSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { printable } from '../../../shared/text/printable.js';
import type { StreamName } from './streams.js';

const COLOURS = { red: 31, green: 32, yellow: 33, cyan: 36, bold: 1 };
const ERASE_LINE = '\r\x1b[K';
const REDRAW_MS = 100;
const BATCH_BYTES = 32 * 1024;
const LINES_PER_SLICE = 4096;
const NEWLINE = 10;

export type Colour = keyof typeof COLOURS;

/** The program that reads a pipe may be writing to the same terminal, where a progress bar would run into its lines. */
function canShowProgress(): boolean {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb') return false;
  const stdout = fstatSync(1);
  return !stdout.isFIFO() && !stdout.isSocket();
}

/** The program's two outputs, and a progress line that always stays below them. A terminal gets only whole lines. */
export class Terminal {
  /** Why standard output can take no more, if it cannot. */
  broken: Error | undefined;
  readonly #onBroken: () => void;
  #batch: Buffer[] = [];
  #batchBytes = 0;
  #batchStream: StreamName = 'stdout';
  #draining: Promise<void> | undefined;
  #redraw: NodeJS.Timeout | undefined;
  #barShown = false;
  /** The host whose line has been begun and not ended, for each output. */
  readonly #openLine = new Map<StreamName, string>();

  constructor(onBroken: () => void) {
    this.#onBroken = onBroken;
    process.stderr.on('error', () => {});
    process.stdout.on('error', (error) => this.#handleStdoutError(error));
  }

  isTerminal(stream: StreamName): boolean {
    return process[stream].isTTY ?? false;
  }

  paint(stream: StreamName, colour: Colour, text: string): string {
    const plain = !this.isTerminal(stream) || process.env.NO_COLOR || process.env.TERM === 'dumb';
    return plain ? text : `\x1b[${COLOURS[colour]}m${text}\x1b[0m`;
  }

  /** Writes a host's bytes line by line, each after `prefix`: exact for a file or pipe, escaped for a terminal. */
  writeLines(stream: StreamName, prefix: string, bytes: Buffer): void {
    if (bytes.length === 0) return;
    // Latin-1 maps bytes to characters one to one.
    const encoding = this.isTerminal(stream) ? 'utf8' : 'latin1';
    const end = bytes.at(-1) === NEWLINE ? bytes.length - 1 : bytes.length;
    const lines = bytes.toString(encoding, 0, end).split('\n');
    const shown = encoding === 'utf8' ? lines.map((line) => printable(line.replace(/\r$/, ''))) : lines;
    this.endLine(stream);
    // The lines are joined in slices, because a long prefix on millions of short lines would not fit in one string.
    for (let from = 0; from < shown.length; from += LINES_PER_SLICE) {
      const slice = shown.slice(from, from + LINES_PER_SLICE).join(`\n${prefix}`);
      this.#queue(stream, Buffer.from(`${prefix}${slice}\n`, encoding));
    }
  }

  /**
   * Does what `writeLines` does for a file or pipe, but adds no newline at the end. The host's next bytes continue that
   * line. Anything else that is written ends the line first.
   */
  writeOpenLines(stream: StreamName, host: string, prefix: string, bytes: Buffer): void {
    if (bytes.length === 0) return;
    const continues = this.isLineOpen(stream, host);
    if (!continues) this.endLine(stream);
    this.#openLine.delete(stream);
    const lastLineStart = bytes.lastIndexOf(NEWLINE) + 1;
    if (prefix === '') this.#queue(stream, bytes);
    else {
      const firstLineEnd = continues ? bytes.indexOf(NEWLINE) + 1 || bytes.length : 0;
      if (continues) this.#queue(stream, bytes.subarray(0, firstLineEnd));
      this.writeLines(stream, prefix, bytes.subarray(firstLineEnd, lastLineStart));
      const unfinished = bytes.subarray(Math.max(firstLineEnd, lastLineStart));
      if (unfinished.length > 0) this.#queue(stream, Buffer.concat([Buffer.from(prefix), unfinished]));
    }
    if (lastLineStart < bytes.length) this.#openLine.set(stream, host);
  }

  isLineOpen(stream: StreamName, host: string): boolean {
    return this.#openLine.get(stream) === host;
  }

  endLine(stream: StreamName): void {
    if (this.#openLine.delete(stream)) this.#queue(stream, Buffer.from('\n'));
  }

  /** `line` must already be escaped for a terminal. */
  writeLine(stream: StreamName, line: string): void {
    this.endLine(stream);
    this.#queue(stream, Buffer.from(`${line}\n`));
  }

  note(text: string, colour?: Colour): void {
    const line = `foca-multi: ${printable(text)}`;
    this.writeLine('stderr', colour ? this.paint('stderr', colour, line) : line);
  }

  warn(text: string): void {
    this.note(`warning: ${text}`, 'yellow');
  }

  /** While a reader is behind, this is a promise that resolves when it has caught up. */
  get backlog(): Promise<void> | undefined {
    return this.#draining;
  }

  /** `describe` gives the line for a terminal of that width. */
  showProgress(describe: (columns: number) => string): void {
    if (!canShowProgress()) return;
    this.#redraw = setInterval(() => {
      this.flush();
      // A line that wrapped could not be erased.
      const columns = Math.max(1, (process.stderr.columns || 80) - 1);
      process.stderr.write(ERASE_LINE + describe(columns).slice(0, columns));
      this.#barShown = true;
    }, REDRAW_MS).unref();
  }

  /** Ends the progress line, and waits until everything is written. */
  async close(): Promise<void> {
    clearInterval(this.#redraw);
    this.flush();
    this.#eraseBar();
    for (const stream of [process.stdout, process.stderr]) {
      if (stream.writableLength > 0 && !stream.destroyed) await new Promise((resolve) => stream.write('', resolve));
    }
    // After two turns of the event loop, any signal or write error from the last stretch of work has been seen.
    await nextTurn();
    await nextTurn();
  }

  #queue(stream: StreamName, bytes: Buffer): void {
    if (stream !== this.#batchStream) this.flush();
    if (this.#batch.length === 0) setImmediate(() => this.flush());
    this.#batchStream = stream;
    this.#batch.push(bytes);
    this.#batchBytes += bytes.length;
    if (this.#batchBytes >= BATCH_BYTES) this.flush();
  }

  flush(): void {
    const [first] = this.#batch;
    if (!first) return;
    const bytes = this.#batch.length === 1 ? first : Buffer.concat(this.#batch);
    this.#batch = [];
    this.#batchBytes = 0;
    const target = process[this.#batchStream];
    if (target === process.stdout && this.broken) return;
    if (target.isTTY) this.#eraseBar();
    try {
      if (!target.write(bytes)) this.#awaitDrain(target);
    } catch (error) {
      if (target === process.stdout && error instanceof Error) this.#handleStdoutError(error);
    }
  }

  #awaitDrain(target: NodeJS.WriteStream): void {
    if (!target.writableNeedDrain) return;
    this.#draining ??= new Promise((resolve) => {
      const done = (): void => {
        target.off('drain', done).off('error', done);
        this.#draining = undefined;
        resolve();
      };
      target.on('drain', done).on('error', done);
    });
  }

  #eraseBar(): void {
    if (this.#barShown) process.stderr.write(ERASE_LINE);
    this.#barShown = false;
  }

  #handleStdoutError(error: Error): void {
    this.broken ??= error;
    this.#onBroken();
  }
}
