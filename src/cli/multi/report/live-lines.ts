import { MIB } from '../../../shared/text/units.js';
import type { StreamName } from './streams.js';
import type { Terminal } from './terminal.js';

/**
 * The limit for all hosts together. Beyond it, a line is written in parts, and another host's line may come between
 * them.
 */
const MAX_HELD_BYTES = 16 * MIB;
/** What a held piece costs beside its bytes, which matters when a host sends one byte at a time. */
const PIECE_OVERHEAD = 200;
const NEWLINE = 10;
const CARRIAGE_RETURN = 13;

interface UnfinishedLine {
  readonly prefix: string;
  readonly held: Buffer[];
  /** The line has a carriage return, as a progress meter does, so the rest of it is shown as it comes. */
  isProgress: boolean;
  /** Part of the line has been written. */
  isBegun: boolean;
}

/** Shows one stream of many hosts as it comes. The start of a line waits for its end, so that lines do not mix. */
export class LiveLines {
  readonly #unfinished = new Map<string, UnfinishedLine>();
  #heldBytes = 0;

  constructor(
    readonly terminal: Terminal,
    readonly stream: StreamName,
  ) {}

  add(host: string, prefix: string, piece: Buffer): void {
    const lineEnd = piece.lastIndexOf(NEWLINE) + 1;
    if (lineEnd > 0) {
      const line = this.#unfinishedLine(host, prefix);
      this.#hold(line, piece.subarray(0, lineEnd));
      this.#write(host, line);
      this.#unfinished.delete(host);
    }
    if (lineEnd === piece.length) return;
    const line = this.#unfinishedLine(host, prefix);
    const rest = piece.subarray(lineEnd);
    // The bytes are copied, because a slice would keep the whole piece in memory.
    this.#hold(line, Buffer.from(rest));
    line.isProgress ||= rest.includes(CARRIAGE_RETURN);
    if (line.isProgress || this.#heldBytes > MAX_HELD_BYTES) this.#write(host, line);
  }

  /** Called when a host's output has ended. */
  end(host: string): void {
    const line = this.#unfinished.get(host);
    if (!line) return;
    this.#unfinished.delete(host);
    this.#write(host, line);
    if (this.terminal.isLineOpen(this.stream, host)) this.terminal.endLine(this.stream);
  }

  #unfinishedLine(host: string, prefix: string): UnfinishedLine {
    const line = this.#unfinished.get(host) ?? { prefix, held: [], isProgress: false, isBegun: false };
    this.#unfinished.set(host, line);
    return line;
  }

  #hold(line: UnfinishedLine, bytes: Buffer): void {
    line.held.push(bytes);
    this.#heldBytes += bytes.length + PIECE_OVERHEAD;
  }

  #write(host: string, line: UnfinishedLine): void {
    const { terminal, stream } = this;
    const pieces = line.held.splice(0);
    const held = Buffer.concat(pieces);
    this.#heldBytes -= held.length + pieces.length * PIECE_OVERHEAD;
    const wasEndedEarly = line.isBegun && !terminal.isLineOpen(stream, host);
    const bytes = wasEndedEarly && held[0] === NEWLINE ? held.subarray(1) : held;
    line.isBegun = true;
    if (terminal.isTerminal(stream)) terminal.writeLines(stream, line.prefix, withUpdatesAsLines(bytes));
    else terminal.writeOpenLines(stream, host, line.prefix, bytes);
  }
}

/** A terminal is never sent a host's carriage return, which could hide the label. Each update gets a line instead. */
function withUpdatesAsLines(bytes: Buffer): Buffer {
  if (!bytes.includes(CARRIAGE_RETURN)) return bytes;
  const text = bytes.toString('latin1').replace(/\r+/g, '\r');
  return Buffer.from(text.replace(/(?<=^|\n)\r/g, '').replace(/\r\n?/g, '\n'), 'latin1');
}
