// Reads what a NATS server sends. It holds one line or one message at most, whatever the server claims.
import { KIB } from '../../shared/text/units.js';

/** The longest line is an INFO, which may list the servers of a cluster. */
const MAX_LINE_BYTES = 64 * KIB;
const NEWLINE = 10;
const CRLF_BYTES = 2;
const NOTHING = Buffer.alloc(0);

export interface NatsMessage {
  readonly subject: string;
  /** Empty in place of one that is too large. */
  readonly payload: Buffer;
  /** The server's own word that nobody heard the message which named this subject for its reply. */
  readonly isNoResponders: boolean;
}

export type ServerOp =
  | { readonly op: 'PING' | 'PONG' }
  | { readonly op: 'INFO' | '-ERR'; readonly text: string }
  | ({ readonly op: 'MSG' } & NatsMessage);

/** A message whose line has been read. Its sizes count the line end that follows it. */
interface AwaitedMessage {
  readonly subject: string;
  readonly headerBytes: number;
  /** Absent when it is too large to keep. */
  readonly keptBytes: number | undefined;
  missingBytes: number;
}

/** A subject may hold any byte but a space, a tab and a line end, so `\S` would be too narrow. */
const MESSAGE_LINE = /^MSG ([^ ]+) \d+ (?:[^ ]+ )?(\d{1,10})$/;
const MESSAGE_LINE_WITH_HEADERS = /^HMSG ([^ ]+) \d+ (?:[^ ]+ )?(\d{1,10}) (\d{1,10})$/;

function notNats(): Error {
  return new Error('it does not speak the NATS protocol');
}

export class NatsParser {
  /** The start of a line or of a message, from earlier chunks. */
  #held: Buffer = NOTHING;
  #heldBytes = 0;
  #awaited: AwaitedMessage | undefined;

  constructor(readonly maxMessageBytes: number) {}

  /** Throws at what is not NATS. */
  *push(chunk: Buffer): Generator<ServerOp> {
    let rest = chunk;
    while (rest.length > 0) {
      const awaited = this.#awaited;
      const size = awaited ? Math.min(awaited.missingBytes, rest.length) : rest.indexOf(NEWLINE) + 1 || rest.length;
      const piece = rest.subarray(0, size);
      rest = rest.subarray(size);
      const op = awaited ? this.#readMessage(awaited, piece) : this.#readLine(piece);
      if (op) yield op;
    }
  }

  /** Gives all that has been gathered, once `piece` is the last. */
  #gather(piece: Buffer, isLast: boolean, capacity: number): Buffer | undefined {
    if (isLast && this.#heldBytes === 0) return piece;
    if (this.#heldBytes === 0) this.#held = Buffer.allocUnsafe(capacity);
    this.#heldBytes += piece.copy(this.#held, this.#heldBytes);
    if (!isLast) return undefined;
    const whole = this.#held.subarray(0, this.#heldBytes);
    this.#held = NOTHING;
    this.#heldBytes = 0;
    return whole;
  }

  #readLine(piece: Buffer): ServerOp | undefined {
    if (this.#heldBytes + piece.length > MAX_LINE_BYTES) throw notNats();
    const bytes = this.#gather(piece, piece.at(-1) === NEWLINE, MAX_LINE_BYTES);
    const line = bytes?.toString('latin1').replace(/\r?\n$/, '');
    if (line === undefined || line === '+OK') return undefined;
    if (line === 'PING' || line === 'PONG') return { op: line };
    for (const op of ['INFO', '-ERR'] as const) {
      if (line.startsWith(`${op} `)) return { op, text: line.slice(op.length + 1) };
    }
    this.#awaited = this.#announcedBy(line);
    return undefined;
  }

  #announcedBy(line: string): AwaitedMessage {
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
    const bytes = keptBytes === undefined ? NOTHING : this.#gather(piece, isLast, keptBytes);
    if (!isLast || !bytes) return undefined;
    this.#awaited = undefined;
    const isNoResponders = bytes.toString('latin1', 0, headerBytes).startsWith('NATS/1.0 503');
    return { op: 'MSG', subject, payload: bytes.subarray(headerBytes, -CRLF_BYTES), isNoResponders };
  }
}
