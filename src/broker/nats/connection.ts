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
/** Far more than the pacer lets out, so the server has stopped reading. */
const MAX_UNSENT_BYTES = 8 * MIB;
const GOODBYE_MS = 1000;
const CRLF = Buffer.from('\r\n');

export interface ConnectionSpec {
  readonly server: BrokerServer;
  readonly login: Login;
  readonly subjects: readonly string[];
  readonly dialMs: number;
  readonly pingMs: number;
}

export interface ConnectionEvents {
  /** It is logged in, and hears its subjects. */
  onOpen(): void;
  onMessage(message: NatsMessage): void;
  /** The server has dropped a message that this login may not publish. */
  onDenied(subject: string): void;
  /** The server has taken some of what was published, so there may be room for more. */
  onRoom(): void;
  /** The server is in lame duck mode. Called once at most, and the connection still works. */
  onLameDuck?(): void;
  /** Called once, whether or not it ever opened. */
  onClose(reason: string): void;
}

export class NatsConnection {
  /** The server's `max_payload`, or that of the login's account, if it is less than a whole frame. */
  maxFrameBytes = MAX_FRAME_BYTES;
  /** The server has said that it will soon close this connection. */
  isLameDuck = false;
  closeReason = '';
  /** It closed because the server refused the login, or was too busy to answer it. A quick redial would do harm. */
  needsBackOff = false;
  #state: Phase = 'greeting';
  #socket: Socket;
  #parser = new NatsParser(MAX_FRAME_BYTES);
  #timer: NodeJS.Timeout;
  #usesJwts = false;
  #missedPings = 0;
  /** What to call at the answer to each ping that is out. */
  readonly #pings: (() => void)[] = [];
  /** What was published in this turn of the event loop. It leaves in one write. */
  #batch: Buffer[] = [];
  readonly #pacer = new Pacer();

  constructor(
    readonly spec: ConnectionSpec,
    readonly events: ConnectionEvents,
  ) {
    const { host, port } = spec.server;
    this.#socket = this.#watch(
      connect({ host, port, noDelay: true, autoSelectFamilyAttemptTimeout: ADDRESS_ATTEMPT_MS }),
    );
    const tooLate = `it did not answer as a NATS server within ${formatDuration(spec.dialMs)}`;
    this.#timer = setTimeout(() => this.destroy(tooLate, this.#state === 'login'), spec.dialMs);
  }

  get isOpen(): boolean {
    return this.#state === 'open';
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

  /** Gives what was published a moment to arrive. */
  async close(): Promise<void> {
    const timer = setTimeout(() => this.destroy('it was closed'), GOODBYE_MS);
    await this.flush();
    clearTimeout(timer);
    this.destroy('it was closed');
  }

  destroy(reason: string, needsBackOff = false): void {
    if (this.#state === 'closed') return;
    this.closeReason = reason;
    this.needsBackOff = needsBackOff;
    this.#state = 'closed';
    clearTimeout(this.#timer);
    this.#batch = [];
    this.#socket.destroy();
    this.events.onClose(reason);
    for (const answered of this.#pings.splice(0)) answered();
  }

  #watch(socket: Socket): Socket {
    const { login } = this.spec;
    socket.on('error', (error) =>
      this.destroy(describeSocketError(error, login, this.#state), isCertificateRefusal(error)),
    );
    socket.on('end', () => this.destroy(describeHangUp(login, this.#state)));
    return socket.on('data', (chunk: Buffer) => this.#read(chunk));
  }

  #read(chunk: Buffer): void {
    const parser = this.#parser;
    this.#missedPings = 0;
    try {
      for (const op of parser.push(chunk)) {
        // Whatever follows the greeting in clear could be anybody's.
        if (parser !== this.#parser || this.#state === 'closed') return;
        if (this.#state === 'greeting') this.#startTls(op);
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
    this.#heed(info);
    if (this.#state === 'closed') return;
    this.#usesJwts = nonce !== undefined;
    this.#state = 'tls';
    this.#parser = new NatsParser(MAX_FRAME_BYTES);
    const socket = connectTls({
      socket: this.#socket.removeAllListeners('data'),
      host: server.host,
      servername: isIP(server.host) ? undefined : server.host.replace(/\.$/, ''),
      secureContext: login.context,
      // Stated, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
      rejectUnauthorized: true,
    });
    this.#socket = this.#watch(socket);
    socket.once('secureConnect', () => {
      if (this.#state !== 'tls') return;
      this.#state = 'login';
      const subscriptions = subjects.map((subject, index) => `SUB ${subject} ${index + 1}\r\n`);
      this.#write(Buffer.from(connectLine(login, nonce) + subscriptions.join('')));
      this.#timeIdleLine(() => this.#open());
    });
  }

  #open(): void {
    if (this.#state !== 'login') return;
    this.#state = 'open';
    clearTimeout(this.#timer);
    this.#timer = setInterval(() => this.#checkPulse(), this.spec.pingMs);
    this.events.onOpen();
  }

  #handle(op: ServerOp): void {
    if (op.op === 'MSG' && this.isOpen) this.events.onMessage(op);
    else if (op.op === 'PING') this.#write(Buffer.from('PONG\r\n'));
    else if (op.op === 'PONG') this.#pings.shift()?.();
    else if (op.op === 'INFO') this.#heed(readInfo(op));
    else if (op.op === '-ERR') this.#handleError(op.text);
  }

  #heed({ maxFrameBytes, isLameDuck }: ServerInfo): void {
    this.maxFrameBytes = maxFrameBytes ?? this.maxFrameBytes;
    // A server says it only once, and its later lines do not take it back.
    if (!isLameDuck || this.isLameDuck) return;
    this.isLameDuck = true;
    this.events.onLameDuck?.();
  }

  /** A server also stays connected after it has refused a subscription, but without that the connection is of no use. */
  #handleError(text: string): void {
    const denied = /Permissions Violation for Publish to "([^"]+)"/i.exec(text)?.[1];
    if (denied === undefined)
      this.destroy(describeServerError(text, this.spec.login, this.#usesJwts), isLoginRefusal(text));
    else this.events.onDenied(denied);
  }

  #checkPulse(): void {
    const { pingMs } = this.spec;
    if (this.#missedPings++ >= MAX_MISSED_PINGS) {
      this.destroy(`it has been silent for ${formatDuration(MAX_MISSED_PINGS * pingMs)}`);
    } else if (this.#pings.length === 0) {
      this.#timeIdleLine(() => {});
    }
  }

  /** A ping with next to nothing ahead of it shows how long the line itself is. */
  #timeIdleLine(answered: () => void): void {
    const sentAt = performance.now();
    this.#ping(() => {
      this.#pacer.gauge.calibrate(performance.now() - sentAt);
      answered();
    });
  }

  #ping(answered: () => void): void {
    this.#pings.push(answered);
    this.#write(Buffer.from('PING\r\n'));
  }

  #write(...pieces: Buffer[]): void {
    if (this.#state === 'closed') return;
    if (this.#batch.length === 0) setImmediate(() => this.#sendBatch());
    this.#batch.push(...pieces);
    const confirm = this.#pacer.wrote(pieces.reduce((sum, { length }) => sum + length, 0));
    if (!confirm) return;
    this.#ping(() => {
      confirm();
      if (this.isOpen) this.events.onRoom();
    });
  }

  #sendBatch(): void {
    const unsentBytes = Math.max(this.#pacer.unconfirmedBytes, this.#socket.writableLength);
    if (unsentBytes > MAX_UNSENT_BYTES) this.destroy('it has stopped reading');
    if (this.#state === 'closed') return;
    this.#socket.write(Buffer.concat(this.#batch));
    this.#batch = [];
  }
}
