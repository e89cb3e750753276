import type { LookupAddress } from 'node:dns';
import { isIP, type Socket } from 'node:net';
import { addressOf, type Host, withoutPort } from '../hosts/host.js';
import { formatDuration, KIB } from '../text/units.js';
import type { HttpRequest } from './command-request.js';
import { CUT_SHORT, describeFailure, describeNoReply, isTlsRefusal, openSocket } from './connection.js';
import { type Head, ReplyParser } from './http-reply.js';
import type { Interrupter } from './interrupter.js';
import { findAddresses } from './name-lookup.js';
import { type BodyReader, ForeignReplyError, type ParsedReply } from './replies.js';
import type { Settings } from './settings.js';
import { socketSlots } from './socket-slots.js';

/** A larger body waits for the daemon's go-ahead, so that a refusal is not lost in the upload. */
const ASK_FIRST_BYTES = 64 * KIB;
const GO_AHEAD_WAIT_MS = 1000;
const KEEP_ALIVE_MS = 30_000;
/** The first byte of the record with which some TLS servers turn plain text away. */
const TLS_ALERT = 0x15;

export interface ExchangeSpec<T> {
  readonly host: Host;
  /** Every header's value here has been checked to be one line of Latin-1. */
  readonly request: HttpRequest;
  readonly headers: Readonly<Record<string, string>>;
  readonly timeoutMs: number;
  read(head: Head): BodyReader<T>;
}

/** One request on a connection of its own, which is never retried or redirected. */
class HttpExchange<T> {
  readonly #parser = new ReplyParser();
  readonly #cleanups: (() => void)[] = [];
  #reader: BodyReader<T> | undefined;
  /** The body, until it has been sent. */
  #upload: Uint8Array | undefined;
  #freeSlot: (() => void) | undefined;
  #sent = false;
  #hasReply = false;
  /** The reader is still busy with the last piece. */
  #held = false;
  /** Why no more will come. */
  #closedBy: string | undefined;

  constructor(
    readonly spec: ExchangeSpec<T>,
    readonly settings: Settings,
    readonly interrupter: Interrupter,
    readonly done: (answer: T | ParsedReply) => void,
  ) {}

  begin(): void {
    const { name, port } = addressOf(this.spec.host, this.settings.port);
    const isAddress = isIP(name) !== 0;
    this.#cleanups.push(this.interrupter.onInterrupt(() => this.#fail('interrupted')));
    if (this.interrupter.interrupted) this.#fail('interrupted');
    // The system would read 10.0.0.010 as 10.0.0.8, and 5 as 0.0.0.5.
    else if (!isAddress && /^(?:(?:0x[\da-f]+|\d+)(?:\.|$))+$/i.test(name)) this.#fail('it is not a valid IP address');
    else this.#freeSlot = socketSlots.take(() => this.#connect(name, port, isAddress));
  }

  #connect(name: string, port: number, isAddress: boolean): void {
    // An interruption frees slots before it has reached every exchange that waits for one.
    if (this.interrupter.interrupted) return;
    if (isAddress) {
      this.#dial(name, port, undefined);
      return;
    }
    const found = (answer: LookupAddress[] | Error): void =>
      answer instanceof Error ? this.#fail(answer.message) : this.#dial(name, port, answer);
    this.#cleanups.push(findAddresses(name, this.settings.connectMs, found));
  }

  #after(ms: number, action: () => void): NodeJS.Timeout {
    const timer = setTimeout(action, ms);
    this.#cleanups.push(() => clearTimeout(timer));
    return timer;
  }

  #dial(name: string, port: number, addresses: LookupAddress[] | undefined): void {
    const { connectMs, tls } = this.settings;
    const { timeoutMs } = this.spec;
    const socket = openSocket(name, port, addresses, tls);
    socket.allowHalfOpen = true;
    this.#cleanups.push(() => socket.destroy());
    const connecting = this.#after(connectMs, () => this.#fail(`no connection within ${formatDuration(connectMs)}`));
    if (timeoutMs < Infinity) this.#after(timeoutMs, () => this.#fail(`no answer within ${formatDuration(timeoutMs)}`));
    socket.on('error', (error) => {
      if (!this.#sent && isTlsRefusal(error)) this.#fail(describeFailure(error), 'tls_refusal');
      else this.#close(describeFailure(error));
    });
    socket.on(tls ? 'secureConnect' : 'connect', () => {
      clearTimeout(connecting);
      // With no timeout, only a probe would notice a host that has vanished.
      if (timeoutMs === Infinity) socket.setKeepAlive(true, KEEP_ALIVE_MS);
      if (!this.#sent) this.#send(socket, port);
    });
  }

  #send(socket: Socket, port: number): void {
    const { host, request, headers } = this.spec;
    const { body } = request;
    const asksFirst = body !== undefined && body.length > ASK_FIRST_BYTES;
    let head = `${request.method} ${request.path} HTTP/1.1\r\nHost: ${withoutPort(host)}:${port}\r\nConnection: close\r\n`;
    for (const each of [request.headers, headers]) for (const name in each) head += `${name}: ${each[name]}\r\n`;
    if (this.settings.token !== undefined) head += `Authorization: Bearer ${this.settings.token}\r\n`;
    if (body) head += `Content-Length: ${body.length}\r\n${asksFirst ? 'Expect: 100-continue\r\n' : ''}`;
    head += '\r\n';
    this.#sent = true;
    socket.on('data', (chunk: Buffer) => this.#receive(socket, chunk));
    socket.on('end', () => {
      this.#parser.close();
      this.#close(CUT_SHORT);
    });
    if (asksFirst) {
      this.#upload = body;
      this.#after(GO_AHEAD_WAIT_MS, () => this.#sendUpload(socket));
    }
    if (body?.length && !asksFirst) socket.write(Buffer.concat([Buffer.from(head, 'latin1'), body]));
    else socket.write(head, 'latin1');
  }

  #sendUpload(socket: Socket): void {
    if (this.#upload && !this.#parser.head) socket.write(this.#upload);
    this.#upload = undefined;
  }

  #receive(socket: Socket, chunk: Buffer): void {
    if (!this.#hasReply && chunk[0] === TLS_ALERT) {
      this.#close(CUT_SHORT);
      return;
    }
    this.#hasReply = true;
    try {
      const pieces = this.#parser.push(chunk);
      const { head, hasGoAhead } = this.#parser;
      if (hasGoAhead) this.#sendUpload(socket);
      if (head) this.#reader ??= this.spec.read(head);
      const busy = this.#reader?.add(pieces);
      this.#held = busy !== undefined;
      if (busy) socket.pause();
      busy?.then(
        () => {
          this.#held = false;
          socket.resume();
          this.#conclude();
        },
        (error: unknown) => this.#failWith(error),
      );
      this.#conclude();
    } catch (error) {
      this.#failWith(error);
    }
  }

  #close(why: string): void {
    this.#closedBy ??= why;
    this.#conclude();
  }

  #conclude(): void {
    if (this.#held) return;
    const closedWithoutReply = this.#closedBy === CUT_SHORT && this.#sent && !this.#hasReply;
    try {
      if (this.#reader && this.#parser.complete) this.#end(this.#reader.end());
      else if (closedWithoutReply) this.#fail(describeNoReply(this.settings), 'no_reply');
      else if (this.#closedBy !== undefined) this.#fail(this.#closedBy);
    } catch (error) {
      this.#failWith(error);
    }
  }

  #failWith(error: unknown): void {
    this.#fail(describeFailure(error), error instanceof ForeignReplyError ? error.fault : undefined);
  }

  #fail(message: string, fault?: ParsedReply['fault']): void {
    const unsent = this.interrupter.interrupted ? 'not_run' : 'unreachable';
    this.#end({ outcome: this.#sent ? 'unconfirmed' : unsent, details: { message }, fault });
  }

  #end(answer: T | ParsedReply): void {
    this.#reader?.stop?.();
    this.#reader = undefined;
    for (const cleanup of this.#cleanups.splice(0)) cleanup();
    // The socket is closed by now, so its descriptor is free for the next host.
    this.#freeSlot?.();
    this.#freeSlot = undefined;
    this.done(answer);
  }
}

/** Never rejects. Without a usable answer, the outcome says whether the request may have arrived. */
export function exchange<T>(
  spec: ExchangeSpec<T>,
  settings: Settings,
  interrupter: Interrupter,
): Promise<T | ParsedReply> {
  return new Promise((resolve) => new HttpExchange(spec, settings, interrupter, resolve).begin());
}
