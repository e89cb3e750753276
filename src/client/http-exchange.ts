import type { Duplex } from 'node:stream';
import { addressOf, type Host, withoutPort } from '../hosts/host.js';
import { formatDuration, KIB } from '../text/units.js';
import type { HttpRequest } from './command-request.js';
import { CUT_SHORT, describeFailure } from './connection-errors.js';
import { type Head, ReplyParser } from './http-reply.js';
import type { Interrupter } from './interrupter.js';
import { type BodyReader, ForeignReplyError, type ParsedReply } from './replies.js';
import type { Settings } from './settings.js';
import type { ConnectFailure, Connection, ConnectListener } from './transport.js';

/** A larger body waits for the daemon's go-ahead, so that a refusal is not lost in the upload. */
const ASK_FIRST_BYTES = 64 * KIB;
const GO_AHEAD_WAIT_MS = 1000;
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

/** For a connection that closed before any reply. A host that expects another protocol closes in just this way. */
function describeNoReply({ tls, legacy }: Settings): string {
  const fact = 'the connection closed without an answer';
  if (tls) return fact;
  return `${fact}; a host that serves TLS needs --tls${legacy ? '' : ', and a Perl Foca server --legacy'}`;
}

function requestHead(
  { host, request, headers }: ExchangeSpec<unknown>,
  settings: Settings,
  asksFirst: boolean,
): string {
  const { port } = addressOf(host, settings.port);
  let head = `${request.method} ${request.path} HTTP/1.1\r\nHost: ${withoutPort(host)}:${port}\r\n`;
  head += 'Connection: close\r\n';
  for (const name in request.headers) head += `${name}: ${request.headers[name]}\r\n`;
  for (const name in headers) head += `${name}: ${headers[name]}\r\n`;
  if (settings.token !== undefined) head += `Authorization: Bearer ${settings.token}\r\n`;
  if (request.body) head += `Content-Length: ${request.body.length}\r\n`;
  if (asksFirst) head += 'Expect: 100-continue\r\n';
  return `${head}\r\n`;
}

/** One request and its reply. A request that has been sent is never repeated or redirected. */
class HttpExchange<T> implements ConnectListener {
  readonly #parser = new ReplyParser();
  #connection: Connection | undefined;
  #stream: Duplex | undefined;
  #reader: BodyReader<T> | undefined;
  #answerTimer: NodeJS.Timeout | undefined;
  #goAheadTimer: NodeJS.Timeout | undefined;
  #stopListening: (() => void) | undefined;
  /** The body, while it waits for the go-ahead. */
  #withheldBody: Uint8Array | undefined;
  /** The host may have enough of the request to act on it. */
  #sent = false;
  #hasReply = false;
  /** The reader has not finished with the last piece. */
  #readerBusy = false;
  /** Why no more will come. */
  #closedBy: string | undefined;
  #ended = false;

  constructor(
    readonly spec: ExchangeSpec<T>,
    readonly settings: Settings,
    readonly interrupter: Interrupter,
    readonly done: (reply: T | ParsedReply) => void,
  ) {}

  begin(): void {
    if (this.interrupter.interrupted) {
      this.#fail('interrupted');
      return;
    }
    this.#stopListening = this.interrupter.onInterrupt(() => this.#fail('interrupted'));
    this.#connect();
  }

  #connect(): void {
    this.#connection = this.settings.transport.connect(this.spec.host, this.settings, this);
    // A transport may have called back before it returned.
    if (this.#ended) this.#connection.close();
    else if (this.#stream) this.#watchPeer();
  }

  onDial(): void {
    const { timeoutMs } = this.spec;
    if (timeoutMs === Infinity) return;
    this.#answerTimer = setTimeout(() => this.#fail(`no answer within ${formatDuration(timeoutMs)}`), timeoutMs);
  }

  onFailure({ message, fault }: ConnectFailure): void {
    this.#fail(message, fault);
  }

  onOpen(stream: Duplex): void {
    this.#stream = stream;
    this.#watchPeer();
    stream.on('data', this.#onData).on('end', this.#onEnd).on('error', this.#onError);
    this.#send(stream);
  }

  #watchPeer(): void {
    if (this.spec.timeoutMs === Infinity) this.#connection?.watchPeer?.();
  }

  #send(stream: Duplex): void {
    const { body } = this.spec.request;
    const asksFirst = body !== undefined && body.length > ASK_FIRST_BYTES;
    const head = requestHead(this.spec, this.settings, asksFirst);
    this.#sent = true;
    if (asksFirst) {
      this.#withheldBody = body;
      this.#goAheadTimer = setTimeout(() => this.#sendWithheldBody(), GO_AHEAD_WAIT_MS);
    }
    if (body?.length && !asksFirst) stream.write(Buffer.concat([Buffer.from(head, 'latin1'), body]));
    else stream.write(head, 'latin1');
  }

  #sendWithheldBody(): void {
    const body = this.#withheldBody;
    if (!body || this.#parser.head) return;
    this.#withheldBody = undefined;
    this.#stream?.write(body);
  }

  readonly #onData = (chunk: Buffer): void => {
    if (!this.#hasReply && chunk[0] === TLS_ALERT) {
      this.#noteClosed(CUT_SHORT);
      return;
    }
    this.#hasReply = true;
    try {
      this.#read(chunk);
    } catch (error) {
      this.#failWith(error);
    }
  };

  readonly #onEnd = (): void => {
    this.#parser.close();
    this.#noteClosed(CUT_SHORT);
  };

  readonly #onError = (error: Error): void => this.#noteClosed(describeFailure(error));

  #read(chunk: Buffer): void {
    const pieces = this.#parser.push(chunk);
    const { head, hasGoAhead } = this.#parser;
    if (hasGoAhead) this.#sendWithheldBody();
    if (!head) return;
    this.#reader ??= this.spec.read(head);
    const reading = this.#reader.add(pieces);
    if (reading) this.#pauseUntil(reading);
    else this.#endIfOver();
  }

  #pauseUntil(reading: Promise<void>): void {
    this.#readerBusy = true;
    this.#stream?.pause();
    const resume = (): void => {
      this.#readerBusy = false;
      this.#stream?.resume();
      this.#endIfOver();
    };
    reading.then(resume, (error: unknown) => this.#failWith(error));
  }

  #noteClosed(why: string): void {
    this.#closedBy ??= why;
    this.#endIfOver();
  }

  #endIfOver(): void {
    if (this.#readerBusy) return;
    const closedWithoutReply = this.#closedBy === CUT_SHORT && !this.#hasReply;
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

  #end(reply: T | ParsedReply): void {
    if (this.#ended) return;
    this.#ended = true;
    this.#reader?.stop?.();
    this.#reader = undefined;
    this.#stopListening?.();
    clearTimeout(this.#answerTimer);
    clearTimeout(this.#goAheadTimer);
    this.#connection?.close();
    this.done(reply);
  }
}

/** Never rejects. Without a usable reply, the outcome says whether the request may have arrived. */
export function exchange<T>(
  spec: ExchangeSpec<T>,
  settings: Settings,
  interrupter: Interrupter,
): Promise<T | ParsedReply> {
  return new Promise((resolve) => new HttpExchange(spec, settings, interrupter, resolve).begin());
}
