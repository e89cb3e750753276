// Parses what a NATS server sends. The parser buffers one line or one message at most, whatever sizes the server
// claims.
import { KIB } from '../../shared/text/units.js';

/** The longest line is an INFO, which may list the servers of a cluster. */
const MAX_LINE_BYTES = 64 * KIB;
const NEWLINE = 10;
const CRLF_BYTES = 2;
const EMPTY = Buffer.alloc(0);

export interface NatsMessage {
  readonly subject: string;
  /** This is empty if the message was too large. */
  readonly payload: Buffer;
  /** The server itself reports that nobody was subscribed to a message that named this subject for its reply. */
  readonly isNoResponders: boolean;
}

export type ServerOp =
  | { readonly op: 'PING' | 'PONG' }
  | { readonly op: 'INFO' | '-ERR'; readonly text: string }
  | ({ readonly op: 'MSG' } & NatsMessage);

/** A message whose MSG line has been read. Its sizes include the line end that follows the payload. */
interface AwaitedMessage {
  readonly subject: string;
  readonly headerBytes: number;
  /** This is undefined when the message is too large to keep. */
  readonly keptBytes: number | undefined;
  missingBytes: number;
}

/** A subject may hold any byte but a space, a tab and a line end, so `\S` would be too narrow. */
const MESSAGE_LINE = /^MSG ([^ ]+) \d+ (?:[^ ]+ )?(\d{1,10})$/;
const MESSAGE_LINE_WITH_HEADERS = /^HMSG ([^ ]+) \d+ (?:[^ ]+ )?(\d{1,10}) (\d{1,10})$/;

function notNats(): Error {
  return new Error('it does not speak the NATS protocol');
}

/** The length includes the line's end. Bytes without a line end count as one unfinished line. */
function firstLineLength(bytes: Buffer): number {
  return bytes.indexOf(NEWLINE) + 1 || bytes.length;
}

export class NatsParser {
  /** The start of a line or of a message, from earlier chunks. */
  #partial: Buffer = EMPTY;
  #partialBytes = 0;
  #awaited: AwaitedMessage | undefined;

  constructor(readonly maxMessageBytes: number) {}

  /** Throws if the bytes are not the NATS protocol. */
  *push(chunk: Buffer): Generator<ServerOp> {
    let rest = chunk;
    while (rest.length > 0) {
      const awaited = this.#awaited;
      const size = awaited ? Math.min(awaited.missingBytes, rest.length) : firstLineLength(rest);
      const piece = rest.subarray(0, size);
      rest = rest.subarray(size);
      const op = awaited ? this.#readMessage(awaited, piece) : this.#readLine(piece);
      if (op) yield op;
    }
  }

  /** Buffers `piece`, and returns everything that has been buffered once `piece` is the last. */
  #accumulate(piece: Buffer, isLast: boolean, capacity: number): Buffer | undefined {
    if (isLast && this.#partialBytes === 0) return piece;
    if (this.#partialBytes === 0) this.#partial = Buffer.allocUnsafe(capacity);
    this.#partialBytes += piece.copy(this.#partial, this.#partialBytes);
    if (!isLast) return undefined;
    const whole = this.#partial.subarray(0, this.#partialBytes);
    this.#partial = EMPTY;
    this.#partialBytes = 0;
    return whole;
  }

  #readLine(piece: Buffer): ServerOp | undefined {
    if (this.#partialBytes + piece.length > MAX_LINE_BYTES) throw notNats();
    const bytes = this.#accumulate(piece, piece.at(-1) === NEWLINE, MAX_LINE_BYTES);
    const line = bytes?.toString('latin1').replace(/\r?\n$/, '');
    if (line === undefined || line === '+OK') return undefined;
    if (line === 'PING' || line === 'PONG') return { op: line };
    for (const op of ['INFO', '-ERR'] as const) {
      if (line.startsWith(`${op} `)) return { op, text: line.slice(op.length + 1) };
    }
    this.#awaited = this.#parseMessageLine(line);
    return undefined;
  }

  #parseMessageLine(line: string): AwaitedMessage {
    const [, subject, ...sizes] = MESSAGE_LINE.exec(line) ?? MESSAGE_LINE_WITH_HEADERS.exec(line) ?? [];
    const totalBytes = Number(sizes.at(-1));
    const headerBytes = Number(sizes.at(-2) ?? 0);
    if (subject === undefined || headerBytes > totalBytes) throw notNats();
    const missingBytes = totalBytes + CRLF_BYTES;
    const keptBytes = totalBytes <= this.maxMessageBytes ? missingBytes : undefined;
    return { subject, headerBytes, keptBytes, missingBytes };
  }

  #readMessage(awaited: AwaitedMessage, piece: Buffer): ServerOp | undefined {
    const { subject, headerBytes, keptBytes } = awaited;
    awaited.missingBytes -= piece.length;
    const isLast = awaited.missingBytes === 0;
    const bytes = keptBytes === undefined ? EMPTY : this.#accumulate(piece, isLast, keptBytes);
    if (!isLast || !bytes) return undefined;
    this.#awaited = undefined;
    const isNoResponders = bytes.toString('latin1', 0, headerBytes).startsWith('NATS/1.0 503');
    return { op: 'MSG', subject, payload: bytes.subarray(headerBytes, -CRLF_BYTES), isNoResponders };
  }
}
