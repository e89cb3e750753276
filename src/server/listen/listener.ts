import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { createServer as createTlsServer, Server as TlsServer } from 'node:https';
import type { Socket } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { isLoopback } from '../../config/network.js';
import { ArraySet } from '../../process/array-set.js';
import type { Refusal } from '../../protocol/outcome.js';
import { errorCode, reasonOf } from '../../text/errors.js';
import { type Peer, peerOf } from '../access/peer.js';
import { Call } from '../call.js';
import type { Log } from '../observe/log.js';
import { type ListenAddress, listenOn } from './address.js';
import { HEAD_TIMEOUT_MS, LINGER_MS, MAX_HEAD_BYTES, REQUEST_TIMEOUT_MS, refuseMalformed } from './malformed.js';
import type { TlsMaterial } from './tls.js';

const MAX_CONNECTIONS = 4096;
/** Requests that one connection may send ahead of their replies. */
const MAX_PIPELINED = 32;

interface Connection {
  readonly peer: Peer;
  /** The TLS files that it was verified with. */
  readonly tls: TlsMaterial | undefined;
  readonly calls: ArraySet<Call>;
}

export interface CallHandlers {
  readonly log: Log;
  handleCall(call: Call): void;
  refusedMalformed(peer: Peer, refusal: Refusal): void;
}

/** One listening socket and its connections. It turns requests into calls, and tells a call when its caller leaves. */
export class Listener {
  url = '';
  /** It is bound to an address beyond loopback. */
  exposed = false;
  /** Open connections, TLS handshakes included. */
  readonly sockets = new ArraySet<Socket>();
  /** Those of them whose caller has stopped sending. */
  halfClosed = 0;
  readonly #connections = new WeakMap<Socket, Connection>();
  readonly #server: Server;
  readonly #handlers: CallHandlers;
  #tls: TlsMaterial | undefined;
  #unix = false;
  #closing = false;
  #unanswered = 0;

  constructor(tls: TlsMaterial | undefined, handlers: CallHandlers) {
    this.#tls = tls;
    this.#handlers = handlers;
    const limits = {
      maxHeaderSize: MAX_HEAD_BYTES,
      headersTimeout: HEAD_TIMEOUT_MS,
      requestTimeout: REQUEST_TIMEOUT_MS,
      connectionsCheckingInterval: 1000,
      keepAlive: true,
      keepAliveInitialDelay: 60_000,
    };
    // A bad certificate is refused by the gate, which can say why and write it to the audit log.
    const verifying = {
      requestCert: tls?.context.ca !== undefined,
      rejectUnauthorized: false,
      handshakeTimeout: HEAD_TIMEOUT_MS,
    };
    const server = tls ? createTlsServer({ ...limits, ...verifying, ...tls.context }) : createServer(limits);
    this.#server = server;
    server.maxConnections = MAX_CONNECTIONS;
    Object.assign(server, { httpAllowHalfOpen: true });
    server.on('connection', (socket: Socket) => {
      this.sockets.add(socket);
      socket.once('close', () => this.sockets.delete(socket));
    });
    server.on(tls ? 'secureConnection' : 'connection', (socket: Socket) => this.#track(socket));
    for (const event of ['request', 'checkContinue']) {
      server.on(event, (incoming, outgoing) => this.#receive(incoming, outgoing));
    }
    server.on('tlsClientError', (error) =>
      handlers.log.debug(`a TLS handshake failed: ${errorCode(error) ?? error.message}`),
    );
    server.on('clientError', (error, socket) => this.#refuse(error, socket as Socket));
  }

  async listen(address: ListenAddress): Promise<void> {
    await listenOn(this.#server, address);
    this.#server.on('error', (error) => this.#handlers.log.error(`cannot accept a connection: ${reasonOf(error)}`));
    const bound = this.#server.address();
    if (bound === null || typeof bound === 'string') {
      this.#unix = true;
      this.url = `unix:${bound ?? ''}`;
      return;
    }
    this.exposed = !isLoopback(bound.address);
    this.url = `${this.#tls ? 'https' : 'http'}://${bound.family === 'IPv6' ? `[${bound.address}]` : bound.address}:${bound.port}`;
  }

  /** New connections get the new files. Open ones go on, and are asked to close after their next reply. */
  renew(tls: TlsMaterial | undefined): void {
    if (!tls || !(this.#server instanceof TlsServer) || isDeepStrictEqual(tls.context, this.#tls?.context)) return;
    this.#server.setSecureContext(tls.context);
    this.#tls = tls;
  }

  /** Stops accepting. Resolves when the last connection has closed. */
  close(): Promise<void> {
    this.#closing = true;
    return new Promise((resolve) => this.#server.close(() => resolve()));
  }

  /** Whether a reply is still to be written or read. */
  get replying(): boolean {
    return this.#unanswered > 0;
  }

  #track(socket: Socket): void {
    const calls = new ArraySet<Call>();
    this.#connections.set(socket, { peer: peerOf(socket, this.#unix, this.#tls?.authorities), tls: this.#tls, calls });
    // A caller that stops sending has left, unless it is a tool such as socat. Its reply is sent in case it still
    // reads.
    socket.allowHalfOpen = true;
    socket.once('end', () => {
      this.halfClosed++;
      for (const call of calls) call.leave();
    });
    socket.once('close', () => {
      if (socket.readableEnded) this.halfClosed--;
      this.#unanswered -= calls.size;
      for (const call of calls) if (calls.delete(call)) call.close();
    });
  }

  #receive(incoming: IncomingMessage, outgoing: ServerResponse): void {
    const { socket } = incoming;
    const connection = this.#connections.get(socket);
    if (!connection || socket.destroyed || connection.calls.size >= MAX_PIPELINED) {
      socket.destroy();
      return;
    }
    if (this.#closing || connection.tls !== this.#tls) outgoing.shouldKeepAlive = false;
    const call = new Call(incoming, outgoing, connection.peer);
    connection.calls.add(call);
    this.#unanswered++;
    outgoing.on('finish', () => {
      if (connection.calls.delete(call)) this.#unanswered--;
      if (!incoming.complete) setTimeout(() => incoming.complete || socket.destroy(), LINGER_MS).unref();
    });
    this.#handlers.handleCall(call);
  }

  #refuse(error: Error, socket: Socket): void {
    const connection = this.#connections.get(socket);
    // Words written now would be taken for the reply to a request that is under way.
    if (!connection || connection.calls.size > 0) socket.destroy();
    else {
      const refusal = refuseMalformed(error, socket);
      if (refusal && socket.bytesRead > 0) this.#handlers.refusedMalformed(connection.peer, refusal);
    }
  }
}
