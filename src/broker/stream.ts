import { Duplex } from 'node:stream';
import { formatDuration, KIB } from '../shared/text/units.js';
import {
  type CloseReason,
  closeFrame,
  decodeCloseReason,
  encodeFrame,
  type Frame,
  NO_DATA,
  sequenceAfter,
} from './frame.js';
import type { Traffic } from './nats/pacer.js';
import { MAX_WINDOW, MIN_WINDOW, ReceiveWindow, type WindowPool } from './receive-window.js';
import type { Role } from './subjects.js';

const PING_MS = 2000;
/**
 * Three missed pings end a stream. The host gives up first, so that a request which was held up in a frozen broker
 * cannot start after its caller has stopped waiting.
 */
const HOST_SILENCE_MS = 7000;
const CALLER_SILENCE_MS = 9000;
/** A stream's first bytes, which hold its handshake and a small call, go ahead of others' data. */
const URGENT_BYTES = 4 * KIB;
/** Unread pieces are joined up to this size, so that a window full of tiny frames takes no more memory than any. */
const JOIN_BYTES = 16 * KIB;

const HELD_UP = `this process was held up for over ${formatDuration(HOST_SILENCE_MS)}, as by Ctrl-S, and lost the call`;
const OUT_OF_SEQUENCE = 'a frame was lost or repeated at the broker';
export const NAME_CONFLICT = 'more than one daemon is connected to the broker under this name';

const CLOSED_BECAUSE: Record<Exclude<CloseReason, 'done'>, string> = {
  stopping: 'the daemon is stopping',
  name_conflict: NAME_CONFLICT,
  unknown_stream: 'the daemon has restarted, or has lost the broker for a while',
  fault: 'frames to it were lost, late or damaged on the way',
};

/** What a stream needs of the connection that carries it. */
export interface Carrier {
  readonly role: Role;
  readonly sender: number;
  readonly pool: WindowPool;
  /** How much of a stream one frame may hold. */
  readonly maxDataBytes: number;
  /** Whether data must wait. If so, `flush` is called when it need not any more. */
  mustWait(stream: BrokerStream, traffic: Traffic): boolean;
  /** Resolves when all that the broker had for this connection has come. */
  caughtUp(): Promise<void>;
  send(stream: BrokerStream, frame: Buffer): void;
  /** The stream takes and sends no more frames. */
  forget(stream: BrokerStream): void;
}

/** One connection between a caller and a host, in frames. Nothing is sent twice: whatever goes wrong ends it. */
export class BrokerStream extends Duplex {
  readonly #carrier: Carrier;
  readonly #window: ReceiveWindow;
  #peer: number | undefined;
  #nextIn = 0;
  #nextOut = 0;
  #sentBytes = 0;
  #sendLimit = MIN_WINDOW;
  #unsent: { bytes: Buffer; done: () => void } | undefined;
  readonly #unread: Buffer[] = [];
  #readerWants = false;
  #peerHasEnded = false;
  #isAttached = true;
  #isCheckingSilence = false;
  #heardAt = performance.now();
  #sentAt = performance.now();

  constructor(
    carrier: Carrier,
    readonly inSubject: string,
    readonly outSubject: string,
  ) {
    // It stays after both sides have ended, since destroying it would discard what TLS above it has not yet passed on.
    super({ readableHighWaterMark: 0, autoDestroy: false });
    this.#carrier = carrier;
    this.#window = new ReceiveWindow(carrier.pool);
  }

  /** Whether anything has come from the other side. */
  get isAnswered(): boolean {
    return this.#peer !== undefined;
  }

  receive(frame: Frame): void {
    const now = performance.now();
    if (this.#endIfHostGaveUp(now)) return;
    if (frame.type === 'close') {
      // Another daemon with the same name knows nothing of this stream, and has no say in it.
      if (frame.sender === (this.#peer ?? frame.sender)) this.#closeFromPeer(frame);
      return;
    }
    this.#heardAt = now;
    this.#peer ??= frame.sender;
    const fault = this.#faultIn(frame);
    if (fault !== undefined) {
      this.fail(fault);
      return;
    }
    this.#nextIn = sequenceAfter(this.#nextIn);
    this.#sendLimit = frame.limit;
    this.#peerHasEnded ||= frame.type === 'end';
    this.#keep(frame.data);
    // A host first reads the frames that came with this one, in case the caller has left meanwhile.
    if (this.#carrier.role === 'host') process.nextTick(() => this.#deliver());
    else this.#deliver();
    this.flush();
  }

  /** To be called several times a second. */
  tick(now: number): void {
    if (this.#endIfHostGaveUp(now)) return;
    if (now - this.#sentAt >= PING_MS) this.#send('data', NO_DATA);
    if (now - this.#heardAt >= CALLER_SILENCE_MS && !this.#isCheckingSilence) void this.#endIfStillSilent();
  }

  /** Sends as much of what was written as the other side allows. */
  flush(): void {
    const unsent = this.#unsent;
    if (!unsent) return;
    // Once the other side has gone nobody reads it, but its reply may still be waiting to be read here.
    while (this.#isAttached && unsent.bytes.length > 0) {
      const size = Math.min(unsent.bytes.length, this.#sendLimit - this.#sentBytes, this.#carrier.maxDataBytes);
      const traffic = this.#sentBytes + size <= URGENT_BYTES ? 'urgent' : 'bulk';
      if (size === 0 || this.#carrier.mustWait(this, traffic)) return;
      this.#sentBytes += size;
      this.#send('data', unsent.bytes.subarray(0, size));
      unsent.bytes = unsent.bytes.subarray(size);
    }
    this.#unsent = undefined;
    unsent.done();
  }

  fail(message: string): void {
    this.destroy(new Error(message));
  }

  override _read(): void {
    this.#readerWants = true;
    this.#deliver();
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    this.#unsent = { bytes: Buffer.concat(chunks.map(({ chunk }) => chunk)), done };
    this.flush();
  }

  override _final(done: () => void): void {
    this.#send('end', NO_DATA);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    const reason = error ? 'fault' : 'done';
    if (this.#isAttached) this.#carrier.send(this, closeFrame(this.#carrier.sender, this.#nextOut, reason));
    this.#detach();
    this.#window.release();
    this.#unread.length = 0;
    done(error);
  }

  #faultIn({ type, sender, sequence, limit, data }: Frame): string | undefined {
    if (sender !== this.#peer) return NAME_CONFLICT;
    if (sequence !== this.#nextIn) return OUT_OF_SEQUENCE;
    if (type === 'hello' || (this.#peerHasEnded && data.length > 0)) return 'a frame is out of place';
    const isLimitPossible = limit >= this.#sendLimit && limit <= this.#sentBytes + MAX_WINDOW;
    return isLimitPossible && this.#window.receive(data.length) ? undefined : 'a frame is beyond its window';
  }

  #endIfHostGaveUp(now: number): boolean {
    if (now - this.#sentAt >= HOST_SILENCE_MS) {
      this.fail(HELD_UP);
    } else if (this.#carrier.role === 'host' && now - this.#heardAt >= HOST_SILENCE_MS) {
      this.fail(`nothing came through the broker for ${formatDuration(HOST_SILENCE_MS)}`);
    }
    return this.destroyed;
  }

  /** On a slow line, this stream's frames may only be waiting behind those of many others. */
  async #endIfStillSilent(): Promise<void> {
    const heardAt = this.#heardAt;
    this.#isCheckingSilence = true;
    await this.#carrier.caughtUp();
    this.#isCheckingSilence = false;
    const isSilent = this.#isAttached && this.#heardAt === heardAt;
    if (isSilent) this.fail(`nothing came through the broker for ${formatDuration(CALLER_SILENCE_MS)}`);
  }

  #closeFromPeer(frame: Frame): void {
    this.#detach();
    const reason = decodeCloseReason(frame);
    if (reason !== 'done') {
      this.fail(CLOSED_BECAUSE[reason]);
    } else if (frame.sequence !== this.#nextIn) {
      this.fail(OUT_OF_SEQUENCE);
    } else if (this.#carrier.role === 'host') {
      // Whatever is still unread is dropped, since nobody waits for what it would start.
      this.destroy();
    } else {
      this.#peerHasEnded = true;
      this.#deliver();
      this.flush();
    }
  }

  #detach(): void {
    if (this.#isAttached) this.#carrier.forget(this);
    this.#isAttached = false;
  }

  /** Bytes that have to wait are copied, since they are part of a much larger buffer. */
  #keep(data: Buffer): void {
    if (data.length === 0) return;
    const last = this.#unread.at(-1);
    if (last && last.length + data.length <= JOIN_BYTES) this.#unread.splice(-1, 1, Buffer.concat([last, data]));
    else this.#unread.push(this.#readerWants ? data : Buffer.from(data));
  }

  #deliver(): void {
    while (this.#readerWants && !this.destroyed) {
      const piece = this.#unread.shift();
      if (!piece && !this.#peerHasEnded) return;
      this.#readerWants = false;
      if (piece && this.#window.consume(piece.length)) this.#send('data', NO_DATA);
      if (this.push(piece ?? null)) this.#readerWants = true;
    }
  }

  #send(type: 'data' | 'end', data: Buffer): void {
    if (!this.#isAttached) return;
    const { sender } = this.#carrier;
    this.#carrier.send(this, encodeFrame({ type, sender, sequence: this.#nextOut, limit: this.#window.limit, data }));
    this.#nextOut = sequenceAfter(this.#nextOut);
    this.#sentAt = performance.now();
  }
}
