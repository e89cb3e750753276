import { isUtf8 } from 'node:buffer';

const EMPTY = Buffer.alloc(0);
const BLOCK_BYTES = 64 * 1024;

/** Which end of a stream is kept when it is too long. */
export type Keep = 'head' | 'tail';

export interface Output {
  readonly bytes: Buffer;
  /** More was written than is kept. */
  readonly cut: boolean;
  /** The bytes are the end of the stream, and the missing part came before them. */
  readonly isTail?: boolean;
}

export const NO_OUTPUT: Output = { bytes: EMPTY, cut: false };

/**
 * Keeps the first `limit` bytes of a stream. Bytes are copied into blocks, so many tiny writes take no more memory than
 * a large one.
 */
export class Capture {
  #blocks: Buffer[] = [];
  #room = 0;
  #size = 0;
  #cut = false;

  constructor(public limit: number) {}

  /** How many bytes are kept. */
  get size(): number {
    return this.#size;
  }

  add(chunk: Buffer): void {
    const count = Math.min(chunk.length, this.limit - this.#size);
    if (count < chunk.length) this.#cut = true;
    for (let from = 0; from < count; ) {
      let block = this.#blocks.at(-1);
      if (!block || this.#room === 0) {
        block = Buffer.allocUnsafe(block ? BLOCK_BYTES : count);
        this.#blocks.push(block);
        this.#room = block.length;
      }
      const copied = chunk.copy(block, block.length - this.#room, from, count);
      this.#room -= copied;
      from += copied;
    }
    this.#size += count;
  }

  /** Hands over what is kept, without joining it. Nothing is kept afterwards. */
  takeBlocks(): Buffer[] {
    const blocks = this.#blocks;
    const last = this.#room > 0 ? blocks.pop() : undefined;
    if (last) blocks.push(last.subarray(0, -this.#room));
    this.#blocks = [];
    this.#size = this.limit;
    return blocks;
  }

  take(): Output {
    const blocks = this.takeBlocks();
    return { bytes: blocks.length > 1 ? Buffer.concat(blocks) : (blocks[0] ?? EMPTY), cut: this.#cut };
  }
}

/** If text was cut inside a character, drops the rest of that character. Bytes that are not text stay as they are. */
function fromWholeCharacter(bytes: Buffer): Buffer {
  const start = bytes.subarray(0, 4).findIndex((byte) => (byte & 0xc0) !== 0x80);
  return start > 0 && isUtf8(bytes.subarray(start)) ? bytes.subarray(start) : bytes;
}

/** Keeps the last `limit` bytes of a stream, in a ring that grows up to that size. */
class TailCapture {
  #ring = EMPTY;
  #written = 0;

  constructor(public limit: number) {}

  get size(): number {
    return this.#ring.length;
  }

  add(chunk: Buffer): void {
    const needed = Math.min(this.limit, this.#written + chunk.length);
    if (needed > this.#ring.length) {
      const larger = Buffer.allocUnsafe(Math.min(this.limit, Math.max(needed, 2 * this.#ring.length)));
      this.#ring.copy(larger);
      this.#ring = larger;
    }
    const skipped = Math.max(0, chunk.length - this.limit);
    const copied = chunk.copy(this.#ring, (this.#written + skipped) % this.limit, skipped);
    chunk.copy(this.#ring, 0, skipped + copied);
    this.#written += chunk.length;
  }

  take(): Output {
    const ring = this.#ring;
    const written = this.#written;
    this.#ring = EMPTY;
    this.#written = 0;
    if (written <= this.limit) return { bytes: ring.subarray(0, written), cut: false };
    const oldest = written % this.limit;
    const bytes = Buffer.concat([ring.subarray(oldest), ring.subarray(0, oldest)]);
    return { bytes: fromWholeCharacter(bytes), cut: true, isTail: true };
  }
}

export type OutputCapture = Pick<Capture, 'add' | 'take' | 'size' | 'limit'>;

/**
 * Lowers a capture's limit to what it already holds. A stream that has had little so far keeps room for an error
 * message.
 */
export function stopGrowing(capture: OutputCapture): void {
  capture.limit = Math.min(capture.limit, Math.max(capture.size, BLOCK_BYTES));
}

export function createCapture(limit: number, keep: Keep = 'head'): OutputCapture {
  return keep === 'tail' && limit > 0 ? new TailCapture(limit) : new Capture(limit);
}
