import { type CloseReason, closeFrame, decodeFrame, type Frame, newSenderId } from './frame.js';
import { WindowPool } from './receive-window.js';
import { BrokerStream, type Carrier } from './stream.js';
import { oppositeSubject, type Role } from './subjects.js';

const TICK_MS = 250;

export interface Publisher {
  readonly isCongested: boolean;
  /** If nobody hears `subject`, the broker says so on `replyTo`. */
  publish(subject: string, payload: Buffer, replyTo?: string): void;
}

/** The streams that share one connection to the broker. */
export class StreamTable implements Carrier {
  readonly sender = newSenderId();
  readonly pool = new WindowPool();
  readonly #byInSubject = new Map<string, BrokerStream>();
  readonly #waiting = new Set<BrokerStream>();
  #ticker: NodeJS.Timeout | undefined;

  constructor(
    readonly role: Role,
    readonly publisher: Publisher,
  ) {}

  get size(): number {
    return this.#byInSubject.size;
  }

  find(inSubject: string): BrokerStream | undefined {
    return this.#byInSubject.get(inSubject);
  }

  /** `inSubject` is where the stream's frames will come. Nothing if that is no stream's subject. */
  add(inSubject: string): BrokerStream | undefined {
    const outSubject = oppositeSubject(inSubject);
    if (outSubject === undefined) return undefined;
    const stream = new BrokerStream(this, inSubject, outSubject);
    this.#byInSubject.set(inSubject, stream);
    this.#ticker ??= setInterval(() => this.#tick(), TICK_MS);
    return stream;
  }

  /** Hands a message to its stream. Returns a frame that belongs to none, and may want an answer. */
  receive(subject: string, payload: Buffer): Frame | 'unreadable' | undefined {
    const stream = this.#byInSubject.get(subject);
    const frame = decodeFrame(payload);
    if (typeof frame === 'string') {
      stream?.fail(frame);
      return stream ? undefined : 'unreadable';
    }
    stream?.receive(frame);
    return stream || frame.type === 'close' ? undefined : frame;
  }

  /** Tells whoever sent on `inSubject` that there is no stream for it here. */
  refuse(inSubject: string, reason: CloseReason): void {
    const outSubject = oppositeSubject(inSubject);
    if (outSubject === undefined || this.publisher.isCongested) return;
    this.publisher.publish(outSubject, closeFrame(this.sender, 0, reason));
  }

  failAll(message: string): void {
    for (const stream of [...this.#byInSubject.values()]) stream.fail(message);
  }

  /** The connection is no longer congested. Streams go on in the order in which they came to wait. */
  resume(): void {
    for (const stream of this.#waiting) {
      if (this.publisher.isCongested) return;
      this.#waiting.delete(stream);
      stream.flush();
    }
  }

  mustWait(stream: BrokerStream): boolean {
    if (this.publisher.isCongested) this.#waiting.add(stream);
    return this.publisher.isCongested;
  }

  send({ inSubject, outSubject }: BrokerStream, frame: Buffer): void {
    this.publisher.publish(outSubject, frame, this.role === 'caller' ? inSubject : undefined);
  }

  forget(stream: BrokerStream): void {
    this.#byInSubject.delete(stream.inSubject);
    this.#waiting.delete(stream);
    if (this.#byInSubject.size > 0) return;
    clearInterval(this.#ticker);
    this.#ticker = undefined;
  }

  #tick(): void {
    const now = performance.now();
    for (const stream of this.#byInSubject.values()) stream.tick(now);
  }
}
