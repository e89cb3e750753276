const EMPTY = Buffer.alloc(0);
const BLOCK_BYTES = 64 * 1024;

export interface Output {
  readonly bytes: Buffer;
  /** More was written than is kept. */
  readonly cut: boolean;
}

export const NO_OUTPUT: Output = { bytes: EMPTY, cut: false };

/** Keeps the first `limit` bytes of a stream. Bytes are copied into blocks, so tiny writes cost no more than large. */
export class Capture {
  #blocks: Buffer[] = [];
  #room = 0;
  #size = 0;
  #cut = false;

  constructor(readonly limit: number) {}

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
