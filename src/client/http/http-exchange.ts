import type { Duplex } from 'node:stream';
import { formatDuration, KIB } from '../../shared/text/units.js';
import type { Interrupter } from '../interrupter.js';
import type { Settings } from '../settings.js';
import type { BodyReader } from './body-readers.js';
import { type HttpRequest, withNonEmptyBody } from './command-request.js';
import { CUT_SHORT, describeFailure, NO_REPLY } from './connection-errors.js';
import type { KeptConnection, OpenConnection } from './kept-connection.js';
import { isFromDaemon, type ParsedReply, ReplyError } from './parsed-reply.js';
import { type ReplyHead, ReplyParser } from './reply-parser.js';
import { type AddressedRequest, requestHead } from './request-head.js';
import type { ConnectFailure, Connection, ConnectListener } from './transport.js';

/** A larger body waits for the daemon's "100 Continue", so that a refusal is not lost in the upload. */
const EXPECT_CONTINUE_BYTES = 64 * KIB;
const CONTINUE_WAIT_MS = 1000;
/** The first byte of a TLS alert, with which some TLS servers answer plain text. */
const TLS_ALERT = 0x15;

export interface ExchangeSpec<T> extends AddressedRequest {
  readonly timeoutMs: number;
  /**
   * The host's previous connection may be waiting here. This exchange leaves its own connection here if it can be
   * reused.
   */
  readonly kept?: KeptConnection | undefined;
  read(head: ReplyHead): BodyReader<T>;
}

/**
 * Describes a connection that closed before any reply. A host that expects another protocol closes in just this way.
 */
function describeNoReply({ tls, legacy }: Settings): string {
  if (tls) return NO_REPLY;
  return `${NO_REPLY}; a host that serves TLS needs --tls${legacy ? '' : ', and a Perl Foca server --legacy'}`;
}

/**
 * One request and its reply. A request that the host could act on is never repeated or redirected.
 *
 * A kept connection may be closing just as a request leaves, and a request lost there could not be told from one that
 * ran. So only the head is sent on it, and the body follows the daemon's "100 Continue". The daemon starts nothing
 * without the whole body, so until then the request can safely move to a new connection.
 */
class HttpExchange<T> implements ConnectListener {
  #parser = new ReplyParser();
  #connection: Connection | undefined;
  #stream: Duplex | undefined;
  #reader: BodyReader<T> | undefined;
  #answerTimer: NodeJS.Timeout | undefined;
  #continueTimer: NodeJS.Timeout | undefined;
  #stopListening: (() => void) | undefined;
  /** The body, while it waits for "100 Continue". */
  #withheldBody: Uint8Array | undefined;
  /** The host may have enough of the request to act on it. */
  #sent = false;
  /** The connection is a reused one, and the daemon has not yet shown that it is still there. */
  #isReuseUnconfirmed = false;
  #hasReply = false;
  /** The reader has not finished with the last piece. */
  #readerBusy = false;
  /** Why the connection closed, once it has. */
  #closeReason: string | undefined;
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
    const { kept, request } = this.spec;
    const requestWithBody = kept && withNonEmptyBody(request);
    const open = requestWithBody && kept.take();
    if (open) {
      this.#reuseConnection(open, requestWithBody);
    } else {
      kept?.close();
      this.#connect();
    }
  }

  #reuseConnection({ connection, stream }: OpenConnection, request: HttpRequest): void {
    this.#connection = connection;
    this.#isReuseUnconfirmed = true;
    this.#withheldBody = request.body;
    this.#continueTimer = setTimeout(() => this.#moveToNewConnection(), CONTINUE_WAIT_MS);
    this.#attach(stream);
    const head = requestHead({ ...this.spec, request }, this.settings, { keepAlive: true, expectsContinue: true });
    stream.write(head, 'latin1');
  }

  #confirmReuse(): void {
    clearTimeout(this.#continueTimer);
    this.#isReuseUnconfirmed = false;
    this.#sent = true;
    this.#startAnswerTimer();
  }

  #moveToNewConnection(): void {
    clearTimeout(this.#continueTimer);
    this.#detach();
    this.#connection?.close();
    this.#connection = undefined;
    this.#isReuseUnconfirmed = false;
    this.#withheldBody = undefined;
    this.#hasReply = false;
    this.#parser = new ReplyParser();
    this.#connect();
  }

  #connect(): void {
    this.#connection = this.settings.transport.connect(this.spec.host, this.settings, this);
    // A transport may have called back before it returned.
    if (this.#ended) this.#connection.close();
    else if (this.#stream) this.#enableKeepAlive();
  }

  onDial(): void {
    this.#startAnswerTimer();
  }

  #startAnswerTimer(): void {
    const { timeoutMs } = this.spec;
    if (timeoutMs === Infinity) return;
    this.#answerTimer = setTimeout(() => this.#fail(`no answer within ${formatDuration(timeoutMs)}`), timeoutMs);
  }

  onFailure({ message, fault }: ConnectFailure): void {
    this.#fail(message, fault);
  }

  onOpen(stream: Duplex): void {
    this.#attach(stream);
    this.#send(stream);
  }

  #attach(stream: Duplex): void {
    this.#stream = stream;
    this.#enableKeepAlive();
    stream.on('data', this.#onData).on('end', this.#onEnd).on('error', this.#onError).on('close', this.#onClose);
  }

  #detach(): void {
    const stream = this.#stream;
    this.#stream = undefined;
    stream?.off('data', this.#onData).off('end', this.#onEnd).off('error', this.#onError).off('close', this.#onClose);
  }

  #enableKeepAlive(): void {
    if (this.spec.timeoutMs === Infinity) this.#connection?.enableKeepAlive?.();
  }

  #send(stream: Duplex): void {
    const { body } = this.spec.request;
    const expectsContinue = body !== undefined && body.length > EXPECT_CONTINUE_BYTES;
    const head = requestHead(this.spec, this.settings, { keepAlive: this.spec.kept !== undefined, expectsContinue });
    this.#sent = true;
    if (expectsContinue) {
      this.#withheldBody = body;
      this.#continueTimer = setTimeout(() => this.#sendWithheldBody(), CONTINUE_WAIT_MS);
    }
    if (body?.length && !expectsContinue) stream.write(Buffer.concat([Buffer.from(head, 'latin1'), body]));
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
      this.#handleClose(CUT_SHORT);
      return;
    }
    this.#hasReply = true;
    try {
      this.#read(chunk);
    } catch (error) {
      if (this.#isReuseUnconfirmed) this.#moveToNewConnection();
      else this.#failWithError(error);
    }
  };

  readonly #onEnd = (): void => {
    this.#parser.close();
    this.#handleClose(CUT_SHORT);
  };

  readonly #onError = (error: Error): void => this.#handleClose(describeFailure(error));

  readonly #onClose = (): void => this.#handleClose(CUT_SHORT);

  #read(chunk: Buffer): void {
    const pieces = this.#parser.push(chunk);
    const { head, hasContinue } = this.#parser;
    if (!head && !hasContinue) return;
    if (this.#isReuseUnconfirmed) {
      // A proxy may say 408 as it closes an idle connection, which is no reply to this request.
      const isStray = head !== undefined && !hasContinue && !isFromDaemon(head);
      if (isStray) {
        this.#moveToNewConnection();
        return;
      }
      this.#confirmReuse();
    }
    if (!head) {
      this.#sendWithheldBody();
      return;
    }
    this.#reader ??= this.spec.read(head);
    const reading = this.#reader.add(pieces);
    if (reading) this.#pauseUntil(reading);
    else this.#endIfFinished();
  }

  #pauseUntil(reading: Promise<void>): void {
    this.#readerBusy = true;
    this.#stream?.pause();
    const resume = (): void => {
      this.#readerBusy = false;
      this.#stream?.resume();
      this.#endIfFinished();
    };
    reading.then(resume, (error: unknown) => this.#failWithError(error));
  }

  #handleClose(why: string): void {
    if (this.#isReuseUnconfirmed) {
      this.#moveToNewConnection();
      return;
    }
    this.#closeReason ??= why;
    this.#endIfFinished();
  }

  #endIfFinished(): void {
    if (this.#readerBusy || this.#ended) return;
    const closedWithoutReply = this.#closeReason === CUT_SHORT && !this.#hasReply;
    try {
      if (this.#reader && this.#parser.complete) this.#endWithReply(this.#reader.end());
      else if (closedWithoutReply) this.#fail(describeNoReply(this.settings), 'no_reply');
      else if (this.#closeReason !== undefined) this.#fail(this.#closeReason);
    } catch (error) {
      this.#failWithError(error);
    }
  }

  /**
   * A connection can be reused if both sides have sent exactly what they announced, and the peer is a daemon that keeps
   * it open.
   */
  #canReuse(stream: Duplex): boolean {
    const { head, leavesConnectionOpen } = this.#parser;
    const sentAll = this.#withheldBody === undefined && stream.writableLength === 0;
    const isOpen = leavesConnectionOpen && this.#closeReason === undefined;
    return sentAll && isOpen && head !== undefined && isFromDaemon(head);
  }

  #endWithReply(reply: T): void {
    const { kept } = this.spec;
    const [connection, stream] = [this.#connection, this.#stream];
    if (kept && connection && stream && this.#canReuse(stream)) {
      this.#detach();
      this.#connection = undefined;
      kept.keep({ connection, stream });
    }
    this.#end(reply);
  }

  #failWithError(error: unknown): void {
    this.#fail(describeFailure(error), error instanceof ReplyError ? error.fault : undefined);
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
    clearTimeout(this.#continueTimer);
    this.#detach();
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
