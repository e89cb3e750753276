import { Capture } from './capture.js';

/** A longer line is matched on its start. */
const MAX_LINE_BYTES = 64 * 1024;

/** Looks for the first line of a stream that passes a test. */
export class LineWatch {
  #line: Capture | undefined;

  constructor(readonly test: (line: string) => boolean) {}

  /** Where in `chunk` the matching line ends, if it does. */
  add(chunk: Buffer): number | undefined {
    for (let start = 0; start < chunk.length; ) {
      const newline = chunk.indexOf(10, start);
      this.#line ??= new Capture(MAX_LINE_BYTES);
      this.#line.add(chunk.subarray(start, newline < 0 ? undefined : newline));
      if (newline < 0) break;
      start = newline + 1;
      if (this.endLine()) return start;
    }
    return undefined;
  }

  /** Tests the line so far. At the end of the stream it has no newline. */
  endLine(): boolean {
    const line = this.#line?.take().bytes.toString();
    this.#line = undefined;
    return line !== undefined && this.test(line.replace(/\r$/, ''));
  }
}
