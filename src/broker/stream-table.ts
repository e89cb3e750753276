import { type CloseReason, closeFrame, decodeFrame, HEADER_BYTES, newSenderId } from './frame.js';
import type { Traffic } from './nats/pacer.js';
import { WindowPool } from './receive-window.js';
import { BrokerStream, type StreamCarrier } from './stream.js';
import { oppositeSubject, type Role } from './subjects.js';

const TICK_MS = 250;

export interface Publisher {
  /** The largest frame that the broker accepts. */
  readonly maxFrameBytes: number;
  hasRoomFor(traffic: Traffic): boolean;
  /** Resolves when every message that the broker had queued for this connection has arrived. */
  flush(): Promise<void>;
  /** If nobody is subscribed to `subject`, the broker says so on `replyTo`. */
  publish(subject: string, payload: Buffer, replyTo?: string): void;
}

/** The streams that share one connection to the broker. */
export class StreamTable implements StreamCarrier {
  readonly sender = newSenderId();
  readonly pool = new WindowPool();
  readonly #byInSubject = new Map<string, BrokerStream>();
  /** The streams that wait for room on the connection. */
  readonly #waiting = new Set<BrokerStream>();
  #catchingUp: Promise<void> | undefined;
  #ticker: NodeJS.Timeout | undefined;

  constructor(
    readonly role: Role,
    readonly publisher: Publisher,
  ) {}

  get size(): number {
    return this.#byInSubject.size;
  }

  get maxDataBytes(): number {
    return this.publisher.maxFrameBytes - HEADER_BYTES;
  }

  find(inSubject: string): BrokerStream | undefined {
    return this.#byInSubject.get(inSubject);
  }

  /**
   * Opens a stream whose frames will arrive on `inSubject`. Returns undefined if that subject does not have the form of
   * a stream's.
   */
  add(inSubject: string): BrokerStream | undefined {
    const outSubject = oppositeSubject(inSubject);
    if (outSubject === undefined) return undefined;
    const stream = new BrokerStream(this, inSubject, outSubject);
    this.#byInSubject.set(inSubject, stream);
    this.#ticker ??= setInterval(() => this.#tick(), TICK_MS);
    return stream;
  }

  /** Hands a message to its stream. Returns whether there was such a stream. */
  receive(subject: string, payload: Buffer): boolean {
    const stream = this.#byInSubject.get(subject);
    if (!stream) return false;
    const frame = decodeFrame(payload);
    if (typeof frame === 'string') stream.fail(frame);
    else stream.receive(frame);
    return true;
  }

  /** Tells whoever sent on `inSubject` that there is no stream for it here. */
  refuse(inSubject: string, reason: CloseReason): void {
    const outSubject = oppositeSubject(inSubject);
    if (outSubject === undefined || !this.publisher.hasRoomFor('urgent')) return;
    this.publisher.publish(outSubject, closeFrame(this.sender, 0, reason));
  }

  failAll(message: string): void {
    for (const stream of [...this.#byInSubject.values()]) stream.fail(message);
  }

  /** Called when the connection may have room again. Streams resume in the order in which they began to wait. */
  resume(): void {
    for (const stream of this.#waiting) {
      if (!this.publisher.hasRoomFor('bulk')) return;
      this.#waiting.delete(stream);
      stream.flush();
    }
  }

  mustWait(stream: BrokerStream, traffic: Traffic): boolean {
    if (this.publisher.hasRoomFor(traffic)) return false;
    this.#waiting.add(stream);
    return true;
  }

  catchUp(): Promise<void> {
    // Many streams ask in one tick, and one ping to the broker serves them all.
    this.#catchingUp ??= this.publisher.flush();
    return this.#catchingUp;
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
    this.#catchingUp = undefined;
    for (const stream of this.#byInSubject.values()) stream.tick(now);
  }
}
