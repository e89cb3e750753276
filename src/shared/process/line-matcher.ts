import { KIB, MIB } from '../text/units.js';
import { Capture } from './capture.js';

const NEWLINE = 0x0a;
const CARRIAGE_RETURN = 0x0d;
/** A longer line is tested in pieces of this size. */
const PIECE_BYTES = MIB;
/** Each piece starts with this much of the one before, so that a match across the cut is found. */
const OVERLAP_BYTES = 64 * KIB;
/** This character stands for the rest of the line, so that `^` and `$` do not match at a cut. */
const REST_OF_LINE = '\0';

/** Splits one stream into lines, and tests each of them. */
export class LineMatcher {
  #piece: Capture | undefined;
  #pieceBytes = 0;
  #isFirstPiece = true;

  constructor(readonly test: (line: string) => boolean) {}

  /** Returns the offset in `chunk` after the first matching line, or undefined if no line matches. */
  add(chunk: Buffer): number | undefined {
    let start = 0;
    while (start < chunk.length) {
      const newline = chunk.indexOf(NEWLINE, start);
      // Most lines lie whole in one chunk, and need no copy.
      if (newline >= 0 && !this.#piece && newline - start <= PIECE_BYTES) {
        const line = chunk.toString('utf8', start, chunk[newline - 1] === CARRIAGE_RETURN ? newline - 1 : newline);
        start = newline + 1;
        if (this.test(line)) return start;
        continue;
      }
      const lineEnd = newline < 0 ? chunk.length : newline;
      const end = Math.min(lineEnd, start + PIECE_BYTES - this.#pieceBytes);
      this.#keep(chunk.subarray(start, end));
      if (end < lineEnd) {
        if (this.#endPiece()) return newline < 0 ? chunk.length : newline + 1;
        start = end;
      } else if (newline < 0) {
        return undefined;
      } else {
        start = newline + 1;
        if (this.endLine()) return start;
      }
    }
    return undefined;
  }

  /**
   * Tests the line that has been collected so far. Call it at the end of the stream too, for a last line without a
   * newline.
   */
  endLine(): boolean {
    if (!this.#piece) return false;
    const line = this.#decode(this.#take()).replace(/\r$/, '');
    this.#isFirstPiece = true;
    return this.test(line);
  }

  #endPiece(): boolean {
    const bytes = this.#take();
    const text = this.#decode(bytes) + REST_OF_LINE;
    this.#isFirstPiece = false;
    this.#keep(bytes.subarray(-OVERLAP_BYTES));
    return this.test(text);
  }

  #decode(piece: Buffer): string {
    return (this.#isFirstPiece ? '' : REST_OF_LINE) + piece.toString();
  }

  #keep(bytes: Buffer): void {
    this.#piece ??= new Capture(PIECE_BYTES);
    this.#piece.add(bytes);
    this.#pieceBytes += bytes.length;
  }

  #take(): Buffer {
    const bytes = this.#piece?.take().bytes ?? Buffer.alloc(0);
    this.#piece = undefined;
    this.#pieceBytes = 0;
    return bytes;
  }
}
