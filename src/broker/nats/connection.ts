// One connection to one NATS server. NATS's own client library trusts its server: it buffers without a bound, and
// keeps the socket of a dial that has timed out. This speaks the few lines of the protocol that Foca needs.
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { ADDRESS_ATTEMPT_MS } from '../../shared/protocol/wire.js';
import { reasonOf } from '../../shared/text/errors.js';
import { formatDuration, MIB } from '../../shared/text/units.js';
import { MAX_FRAME_BYTES } from '../frame.js';
import type { Login } from '../login.js';
import type { BrokerServer } from '../settings.js';
import {
  describeHangUp,
  describeServerError,
  describeSocketError,
  isCertificateRefusal,
  isLoginRefusal,
  type Phase,
} from './failures.js';
import { connectLine, readInfo, type ServerInfo } from './handshake.js';
import { Pacer, type Traffic } from './pacer.js';
import { type NatsMessage, NatsParser, type ServerOp } from './parser.js';

const MAX_MISSED_PINGS = 3;
/** This is far more than the pacer lets out, so a backlog of this size means that the server has stopped reading. */
const MAX_UNSENT_BYTES = 8 * MIB;
const CLOSE_FLUSH_MS = 1000;
const CRLF = Buffer.from('\r\n');

export interface ConnectionSpec {
  readonly server: BrokerServer;
  readonly login: Login;
  readonly subjects: readonly string[];
  readonly dialMs: number;
  readonly pingMs: number;
}

export interface ConnectionEvents {
  /** The connection is logged in and subscribed to its subjects. */
  onOpen(): void;
  onMessage(message: NatsMessage): void;
  /** The server has dropped a message that this login may not publish. */
  onDenied(subject: string): void;
  /** The server has confirmed some of what was published, so there may be room for more. */
  onRoom(): void;
  /** The server has entered lame duck mode. This is called once at most, and the connection still works. */
  onLameDuck?(): void;
  /** Called once, whether or not the connection ever opened. */
  onClose(reason: string): void;
}

export class NatsConnection {
  /** The server's `max_payload`, or that of the login's account, if it is less than a whole frame. */
  maxFrameBytes = MAX_FRAME_BYTES;
  /** The server has said that it will soon close this connection. */
  isLameDuck = false;
  closeReason = '';
  /**
   * The connection closed because the server refused the login, or was too busy to answer it. A quick redial would add
   * to the server's load.
   */
  needsBackOff = false;
  #phase: Phase = 'greeting';
  #socket: Socket;
  #parser = new NatsParser(MAX_FRAME_BYTES);
  #timer: NodeJS.Timeout;
  #usesJwts = false;
  #missedPings = 0;
  /** One callback for each ping that has not been answered, oldest first. */
  readonly #pongCallbacks: (() => void)[] = [];
  /** What was published in this turn of the event loop. It is sent in one write. */
  #batch: Buffer[] = [];
  readonly #pacer = new Pacer();

  constructor(
    readonly spec: ConnectionSpec,
    readonly events: ConnectionEvents,
  ) {
    const { host, port } = spec.server;
    this.#socket = this.#attachHandlers(
      connect({ host, port, noDelay: true, autoSelectFamilyAttemptTimeout: ADDRESS_ATTEMPT_MS }),
    );
    const tooLate = `it did not answer as a NATS server within ${formatDuration(spec.dialMs)}`;
    this.#timer = setTimeout(() => this.destroy(tooLate, this.#phase === 'login'), spec.dialMs);
  }

  get isOpen(): boolean {
    return this.#phase === 'open';
  }

  hasRoomFor(traffic: Traffic): boolean {
    return this.#pacer.hasRoomFor(traffic);
  }

  publish(subject: string, payload: Buffer, replyTo?: string): void {
    const line = `PUB ${subject} ${replyTo === undefined ? '' : `${replyTo} `}${payload.length}\r\n`;
    this.#write(Buffer.from(line, 'latin1'), payload, CRLF);
  }

  /** Resolves when the server has dealt with all that was published, or the connection has closed. */
  flush(): Promise<void> {
    return new Promise((resolve) => (this.isOpen ? this.#ping(resolve) : resolve()));
  }

  /** Closes after a short wait for what was published to arrive. */
  async close(): Promise<void> {
    const timer = setTimeout(() => this.destroy('it was closed'), CLOSE_FLUSH_MS);
    await this.flush();
    clearTimeout(timer);
    this.destroy('it was closed');
  }

  destroy(reason: string, needsBackOff = false): void {
    if (this.#phase === 'closed') return;
    this.closeReason = reason;
    this.needsBackOff = needsBackOff;
    this.#phase = 'closed';
    clearTimeout(this.#timer);
    this.#batch = [];
    this.#socket.destroy();
    this.events.onClose(reason);
    for (const onPong of this.#pongCallbacks.splice(0)) onPong();
  }

  #attachHandlers(socket: Socket): Socket {
    const { login } = this.spec;
    socket.on('error', (error) =>
      this.destroy(describeSocketError(error, login, this.#phase), isCertificateRefusal(error)),
    );
    socket.on('end', () => this.destroy(describeHangUp(login, this.#phase)));
    return socket.on('data', (chunk: Buffer) => this.#read(chunk));
  }

  #read(chunk: Buffer): void {
    const parser = this.#parser;
    this.#missedPings = 0;
    try {
      for (const op of parser.push(chunk)) {
        // Plain text that follows the greeting is dropped, because anybody on the network could have written it.
        if (parser !== this.#parser || this.#phase === 'closed') return;
        if (this.#phase === 'greeting') this.#startTls(op);
        else this.#handle(op);
      }
    } catch (error) {
      this.destroy(reasonOf(error));
    }
  }

  #startTls(greeting: ServerOp): void {
    const { server, login, subjects } = this.spec;
    const info = readInfo(greeting);
    const { nonce } = info;
    if (!info.offersTls) throw new Error('it does not offer TLS');
    this.#applyInfo(info);
    if (this.#phase === 'closed') return;
    this.#usesJwts = nonce !== undefined;
    this.#phase = 'tls';
    this.#parser = new NatsParser(MAX_FRAME_BYTES);
    const socket = connectTls({
      socket: this.#socket.removeAllListeners('data'),
      host: server.host,
      servername: isIP(server.host) ? undefined : server.host.replace(/\.$/, ''),
      secureContext: login.context,
      // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
      rejectUnauthorized: true,
    });
    this.#socket = this.#attachHandlers(socket);
    socket.once('secureConnect', () => {
      if (this.#phase !== 'tls') return;
      this.#phase = 'login';
      const subscriptions = subjects.map((subject, index) => `SUB ${subject} ${index + 1}\r\n`);
      this.#write(Buffer.from(connectLine(login, nonce) + subscriptions.join('')));
      this.#measureIdleRoundTrip(() => this.#open());
    });
  }

  #open(): void {
    if (this.#phase !== 'login') return;
    this.#phase = 'open';
    clearTimeout(this.#timer);
    this.#timer = setInterval(() => this.#checkLiveness(), this.spec.pingMs);
    this.events.onOpen();
  }

  #handle(op: ServerOp): void {
    if (op.op === 'MSG' && this.isOpen) this.events.onMessage(op);
    else if (op.op === 'PING') this.#write(Buffer.from('PONG\r\n'));
    else if (op.op === 'PONG') this.#pongCallbacks.shift()?.();
    else if (op.op === 'INFO') this.#applyInfo(readInfo(op));
    else if (op.op === '-ERR') this.#handleError(op.text);
  }

  #applyInfo({ maxFrameBytes, isLameDuck }: ServerInfo): void {
    this.maxFrameBytes = maxFrameBytes ?? this.maxFrameBytes;
    // A server announces lame duck mode only once, and its later INFO lines do not take that back.
    if (!isLameDuck || this.isLameDuck) return;
    this.isLameDuck = true;
    this.events.onLameDuck?.();
  }

  /**
   * A refused publication costs only that message. Any other error closes the connection: a server stays connected
   * after it has refused a subscription, but the connection is useless without it.
   */
  #handleError(text: string): void {
    const denied = /Permissions Violation for Publish to "([^"]+)"/i.exec(text)?.[1];
    if (denied !== undefined) {
      this.events.onDenied(denied);
      return;
    }
    this.destroy(describeServerError(text, this.spec.login, this.#usesJwts), isLoginRefusal(text));
  }

  #checkLiveness(): void {
    const { pingMs } = this.spec;
    if (this.#missedPings++ >= MAX_MISSED_PINGS) {
      this.destroy(`it has been silent for ${formatDuration(MAX_MISSED_PINGS * pingMs)}`);
    } else if (this.#pongCallbacks.length === 0) {
      this.#measureIdleRoundTrip(() => {});
    }
  }

  /** A ping with almost nothing queued ahead of it measures the round-trip time of the network itself. */
  #measureIdleRoundTrip(onPong: () => void): void {
    const sentAt = performance.now();
    this.#ping(() => {
      this.#pacer.queueDelay.calibrate(performance.now() - sentAt);
      onPong();
    });
  }

  #ping(onPong: () => void): void {
    this.#pongCallbacks.push(onPong);
    this.#write(Buffer.from('PING\r\n'));
  }

  #write(...pieces: Buffer[]): void {
    if (this.#phase === 'closed') return;
    if (this.#batch.length === 0) setImmediate(() => this.#sendBatch());
    this.#batch.push(...pieces);
    const confirm = this.#pacer.recordWrite(pieces.reduce((sum, { length }) => sum + length, 0));
    if (!confirm) return;
    this.#ping(() => {
      confirm();
      if (this.isOpen) this.events.onRoom();
    });
  }

  #sendBatch(): void {
    const unsentBytes = Math.max(this.#pacer.unconfirmedBytes, this.#socket.writableLength);
    if (unsentBytes > MAX_UNSENT_BYTES) this.destroy('it has stopped reading');
    if (this.#phase === 'closed') return;
    this.#socket.write(Buffer.concat(this.#batch));
    this.#batch = [];
  }
}
