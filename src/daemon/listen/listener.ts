import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { Server as TlsServer } from 'node:https';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { isDeepStrictEqual } from 'node:util';
import { afterPendingEvents } from '../../shared/process/timer.js';
import type { Refusal } from '../../shared/protocol/outcome.js';
import { ArraySet } from '../../shared/runtime/array-set.js';
import { errorCode, InputError, reasonOf } from '../../shared/text/errors.js';
import type { TlsMaterial } from '../config/tls.js';
import type { Log } from '../observe/log.js';
import { Call } from '../request/call.js';
import type { Peer } from '../request/peer.js';
import { createUnboundServer } from './http-server.js';
import { identifyPeer } from './identify-peer.js';
import { HEAD_GRACE_MS, LINGER_MS, refuseMalformed } from './malformed.js';
import type { Transport } from './transport.js';

const MAX_CONNECTIONS = 4096;
/** A caller that has left looks like one that has only stopped sending. Past this many, the oldest is closed. */
const MAX_HALF_CLOSED = 1024;
/** How many requests one connection may send ahead of their replies. */
const MAX_PIPELINED = 32;
const HEAD_TIMEOUTS = ['ERR_HTTP_REQUEST_TIMEOUT', 'ERR_TLS_HANDSHAKE_TIMEOUT'];

interface Connection {
  readonly peer: Peer;
  /** The TLS files with which the connection was verified. */
  readonly tls: TlsMaterial | undefined;
  readonly calls: ArraySet<Call>;
  /** How many requests have come on the connection. */
  requests: number;
}

/** Node runs its timer for an idle connection before it reads a request that came while the daemon was held up. */
function closeIfStillIdle(socket: Socket): void {
  const { bytesRead } = socket;
  setImmediate(() => {
    if (socket.bytesRead === bytesRead) socket.destroy();
  });
}

export interface CallHandlers {
  readonly log: Log;
  handleCall(call: Call): void;
  refusedMalformed(peer: Peer, refusal: Refusal): void;
}

/** Serves the connections of one transport. It turns requests into calls, and tells a call when its caller leaves. */
export class Listener {
  /** The open connections as the transport gave them, including those that are still in the TLS handshake. */
  readonly streams = new ArraySet<Duplex>();
  /** The connections whose caller has stopped sending, oldest first. */
  readonly halfClosed = new Set<Socket>();
  readonly #connections = new WeakMap<Socket, Connection>();
  readonly #openConnections = new ArraySet<Connection>();
  readonly #server: Server;
  readonly #handlers: CallHandlers;
  #tls: TlsMaterial | undefined;
  #closing = false;
  #unanswered = 0;

  constructor(
    readonly transport: Transport,
    tls: TlsMaterial | undefined,
    handlers: CallHandlers,
  ) {
    this.#tls = transport.usesTls ? tls : undefined;
    const needsTls = transport.usesTls || transport.peerKind === 'broker';
    if (needsTls && !this.#tls) throw new InputError(`${transport.url} needs TLS; give --tls-cert and --tls-key`);
    this.#handlers = handlers;
    const server = createUnboundServer(this.#tls);
    this.#server = server;
    server.on(this.#tls ? 'secureConnection' : 'connection', (socket: Socket) => this.#track(socket));
    for (const event of ['request', 'checkContinue']) {
      server.on(event, (incoming, outgoing) => this.#receive(incoming, outgoing));
    }
    server.on('tlsClientError', (error) =>
      handlers.log.debug(`a TLS handshake failed: ${errorCode(error) ?? error.message}`),
    );
    server.on('clientError', (error, socket) => this.#onClientError(error, socket as Socket));
    server.on('timeout', closeIfStillIdle);
  }

  async open(): Promise<void> {
    try {
      await this.transport.open({
        accept: (stream) => this.#accept(stream),
        error: (error) => this.#handlers.log.error(`cannot accept a connection: ${reasonOf(error)}`),
      });
    } catch (error) {
      this.#server.close();
      throw error;
    }
  }

  /**
   * Gives new connections the new TLS files. An open connection goes on, and is asked to close after its next reply.
   */
  renew(tls: TlsMaterial | undefined): void {
    if (!tls || !(this.#server instanceof TlsServer) || isDeepStrictEqual(tls.context, this.#tls?.context)) return;
    this.#server.setSecureContext(tls.context);
    this.#tls = tls;
  }

  /** Stops accepting, and closes idle connections. Resolves when the transport has closed. */
  close(): Promise<void> {
    this.#closing = true;
    this.#server.close();
    return this.transport.close();
  }

  /** Whether a reply is still to be written or read. */
  get replying(): boolean {
    return this.#unanswered > 0;
  }

  /** The calls whose replies are still to be written or read. */
  calls(): Call[] {
    return [...this.#openConnections].flatMap(({ calls }) => [...calls]);
  }

  #accept(stream: Duplex): void {
    if (this.#closing || this.streams.size >= MAX_CONNECTIONS) {
      stream.destroy();
      return;
    }
    this.streams.add(stream);
    stream.once('close', () => this.streams.delete(stream));
    // A caller that stops sending during the TLS handshake can never finish it. `#track` allows it afterwards.
    stream.allowHalfOpen = false;
    this.#server.emit('connection', stream);
  }

  /** Follows a connection that is ready for HTTP. With TLS, `socket` is the one that wraps the transport's stream. */
  #track(socket: Socket): void {
    const calls = new ArraySet<Call>();
    const peer = identifyPeer(socket, this.transport.peerKind, this.#tls?.authorities);
    const connection = { peer, tls: this.#tls, calls, requests: 0 };
    this.#connections.set(socket, connection);
    this.#openConnections.add(connection);
    // A caller that stops sending has left, unless it is a tool such as socat. Its reply is sent in case it still
    // reads.
    socket.allowHalfOpen = true;
    socket.once('end', () => {
      this.#keepHalfClosed(socket);
      for (const call of calls) call.leave();
    });
    socket.once('close', () => {
      this.halfClosed.delete(socket);
      this.#openConnections.delete(connection);
      this.#unanswered -= calls.size;
      for (const call of calls) if (calls.delete(call)) call.close();
    });
  }

  #keepHalfClosed(socket: Socket): void {
    if (!socket.destroyed) this.halfClosed.add(socket);
    if (this.halfClosed.size <= MAX_HALF_CLOSED) return;
    const [oldest = socket] = this.halfClosed;
    this.halfClosed.delete(oldest);
    oldest.destroy();
  }

  #receive(incoming: IncomingMessage, outgoing: ServerResponse): void {
    const { socket } = incoming;
    const connection = this.#connections.get(socket);
    if (!connection || socket.destroyed || connection.calls.size >= MAX_PIPELINED) {
      socket.destroy();
      return;
    }
    const hasOldTlsFiles = connection.tls !== this.#tls;
    if (this.#closing || hasOldTlsFiles) outgoing.shouldKeepAlive = false;
    const call = new Call(incoming, outgoing, connection.peer);
    connection.calls.add(call);
    connection.requests++;
    this.#unanswered++;
    outgoing.on('finish', () => {
      if (connection.calls.delete(call)) this.#unanswered--;
      if (incoming.complete) return;
      // The reply went out before the whole body had come. The rest gets a moment to arrive, and then the connection is
      // closed.
      const closeIfIncomplete = (): void => {
        if (!incoming.complete) socket.destroy();
      };
      setTimeout(closeIfIncomplete, LINGER_MS).unref();
    });
    this.#handlers.handleCall(call);
  }

  #onClientError(error: Error, socket: Socket): void {
    const isWaitingForHead = !this.#connections.get(socket)?.calls.size;
    if (!isWaitingForHead || !HEAD_TIMEOUTS.includes(errorCode(error) ?? '')) {
      this.#refuse(error, socket);
      return;
    }
    // The value changes when the handshake ends, and with each request.
    const progress = (): number | undefined => this.#connections.get(socket)?.requests;
    const before = progress();
    afterPendingEvents(HEAD_GRACE_MS, () => {
      if (progress() === before) this.#refuse(error, socket);
    }).unref();
  }

  #refuse(error: Error, socket: Socket): void {
    const connection = this.#connections.get(socket);
    // A refusal written now would be taken for the reply to a request that is under way.
    if (!connection || connection.calls.size > 0) {
      socket.destroy();
      return;
    }
    const refusal = refuseMalformed(error, socket);
    if (refusal && socket.bytesRead > 0) this.#handlers.refusedMalformed(connection.peer, refusal);
  }
}
