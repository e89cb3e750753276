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
 * Three missed pings end a stream. The host gives up first, so that a request that was delayed in a frozen broker
 * cannot start after its caller has stopped waiting.
 */
const HOST_SILENCE_MS = 7000;
const CALLER_SILENCE_MS = 9000;
/** A stream's first bytes, which hold its handshake and a small call, go ahead of other streams' data. */
const URGENT_BYTES = 4 * KIB;
/**
 * Unread pieces are joined up to this size, so that a window full of tiny frames takes no more memory than one of large
 * frames.
 */
const JOIN_BYTES = 16 * KIB;

const PROCESS_STALLED = `this process was held up for over ${formatDuration(HOST_SILENCE_MS)}, as by Ctrl-S, and lost the call`;
const OUT_OF_SEQUENCE = 'a frame was lost or repeated at the broker';
export const NAME_CONFLICT = 'more than one daemon is connected to the broker under this name';

const CLOSE_MESSAGES: Record<Exclude<CloseReason, 'done'>, string> = {
  stopping: 'the daemon is stopping',
  name_conflict: NAME_CONFLICT,
  unknown_stream: 'the daemon has restarted, or has lost the broker for a while',
  fault: 'frames to it were lost, late or damaged on the way',
};

/** What a stream needs of the connection that carries it. */
export interface StreamCarrier {
  readonly role: Role;
  readonly sender: number;
  readonly pool: WindowPool;
  /** How many bytes of a stream one frame may hold. */
  readonly maxDataBytes: number;
  /** Whether the stream's data must wait. If so, the carrier calls the stream's `flush` when there is room. */
  mustWait(stream: BrokerStream, traffic: Traffic): boolean;
  /** Resolves when every message that the broker had queued for this connection has arrived. */
  catchUp(): Promise<void>;
  send(stream: BrokerStream, frame: Buffer): void;
  /** Called when the stream will receive and send no more frames. */
  forget(stream: BrokerStream): void;
}

/**
 * One connection between a caller and a host, carried in frames. Nothing is retransmitted, so any fault ends the
 * stream.
 */
export class BrokerStream extends Duplex {
  readonly #carrier: StreamCarrier;
  readonly #window: ReceiveWindow;
  #peerId: number | undefined;
  #nextIn = 0;
  #nextOut = 0;
  #sentBytes = 0;
  #sendLimit = MIN_WINDOW;
  #unsent: { bytes: Buffer; done: () => void } | undefined;
  readonly #unread: Buffer[] = [];
  #isReaderWaiting = false;
  #peerHasEnded = false;
  #isAttached = true;
  #isCheckingSilence = false;
  #lastReceivedAt = performance.now();
  #lastSentAt = performance.now();

  constructor(
    carrier: StreamCarrier,
    readonly inSubject: string,
    readonly outSubject: string,
  ) {
    // The stream is not destroyed when both sides have ended, because that would discard what the TLS socket above it
    // has not yet passed on.
    super({ readableHighWaterMark: 0, autoDestroy: false });
    this.#carrier = carrier;
    this.#window = new ReceiveWindow(carrier.pool);
  }

  /** Whether anything has come from the other side. */
  get isAnswered(): boolean {
    return this.#peerId !== undefined;
  }

  receive(frame: Frame): void {
    const now = performance.now();
    if (this.#endIfHostGaveUp(now)) return;
    if (frame.type === 'close') {
      // Another daemon with the same name knows nothing of this stream, so its close frame is ignored.
      if (frame.sender === (this.#peerId ?? frame.sender)) this.#closeFromPeer(frame);
      return;
    }
    this.#lastReceivedAt = now;
    this.#peerId ??= frame.sender;
    const fault = this.#checkFrame(frame);
    if (fault !== undefined) {
      this.fail(fault);
      return;
    }
    this.#nextIn = sequenceAfter(this.#nextIn);
    this.#sendLimit = frame.limit;
    this.#peerHasEnded ||= frame.type === 'end';
    this.#bufferUnread(frame.data);
    // A host first reads the frames that came with this one, in case the caller has left meanwhile.
    if (this.#carrier.role === 'host') process.nextTick(() => this.#deliver());
    else this.#deliver();
    this.flush();
  }

  /** Sends pings and notices silence. The carrier calls this several times a second. */
  tick(now: number): void {
    if (this.#endIfHostGaveUp(now)) return;
    if (now - this.#lastSentAt >= PING_MS) this.#send('data', NO_DATA);
    if (now - this.#lastReceivedAt >= CALLER_SILENCE_MS && !this.#isCheckingSilence) void this.#endIfStillSilent();
  }

  /** Sends as much of what was written as the other side allows. */
  flush(): void {
    const unsent = this.#unsent;
    if (!unsent) return;
    // Once the other side has gone, the data is dropped without an error, because its reply may still be waiting to be
    // read here.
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
    this.#isReaderWaiting = true;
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

  /** Returns what is wrong with a frame, if anything. It also counts the frame's data against the window. */
  #checkFrame({ type, sender, sequence, limit, data }: Frame): string | undefined {
    if (sender !== this.#peerId) return NAME_CONFLICT;
    if (sequence !== this.#nextIn) return OUT_OF_SEQUENCE;
    if (type === 'hello' || (this.#peerHasEnded && data.length > 0)) return 'a frame is out of place';
    const isLimitPossible = limit >= this.#sendLimit && limit <= this.#sentBytes + MAX_WINDOW;
    return isLimitPossible && this.#window.receive(data.length) ? undefined : 'a frame is beyond its window';
  }

  #endIfHostGaveUp(now: number): boolean {
    if (now - this.#lastSentAt >= HOST_SILENCE_MS) {
      this.fail(PROCESS_STALLED);
    } else if (this.#carrier.role === 'host' && now - this.#lastReceivedAt >= HOST_SILENCE_MS) {
      this.fail(`nothing came through the broker for ${formatDuration(HOST_SILENCE_MS)}`);
    }
    return this.destroyed;
  }

  /** On a slow network, this stream's frames may only be queued behind those of many other streams. */
  async #endIfStillSilent(): Promise<void> {
    const lastReceivedAt = this.#lastReceivedAt;
    this.#isCheckingSilence = true;
    await this.#carrier.catchUp();
    this.#isCheckingSilence = false;
    const isSilent = this.#isAttached && this.#lastReceivedAt === lastReceivedAt;
    if (isSilent) this.fail(`nothing came through the broker for ${formatDuration(CALLER_SILENCE_MS)}`);
  }

  #closeFromPeer(frame: Frame): void {
    this.#detach();
    const reason = decodeCloseReason(frame);
    if (reason !== 'done') {
      this.fail(CLOSE_MESSAGES[reason]);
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

  /** Bytes that have to wait are copied, because they are a slice of a much larger buffer. */
  #bufferUnread(data: Buffer): void {
    if (data.length === 0) return;
    const last = this.#unread.at(-1);
    if (last && last.length + data.length <= JOIN_BYTES) this.#unread.splice(-1, 1, Buffer.concat([last, data]));
    else this.#unread.push(this.#isReaderWaiting ? data : Buffer.from(data));
  }

  #deliver(): void {
    while (this.#isReaderWaiting && !this.destroyed) {
      const piece = this.#unread.shift();
      if (!piece && !this.#peerHasEnded) return;
      this.#isReaderWaiting = false;
      if (piece && this.#window.consume(piece.length)) this.#send('data', NO_DATA);
      if (this.push(piece ?? null)) this.#isReaderWaiting = true;
    }
  }

  #send(type: 'data' | 'end', data: Buffer): void {
    if (!this.#isAttached) return;
    const { sender } = this.#carrier;
    this.#carrier.send(this, encodeFrame({ type, sender, sequence: this.#nextOut, limit: this.#window.limit, data }));
    this.#nextOut = sequenceAfter(this.#nextOut);
    this.#lastSentAt = performance.now();
  }
}
