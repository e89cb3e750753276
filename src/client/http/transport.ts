// The interface through which the client reaches a host. The rest of the client speaks HTTP over the stream that it is
// given.
import type { Duplex } from 'node:stream';
import type { SecureContext } from 'node:tls';
import type { Host } from '../../shared/protocol/host.js';

export interface ConnectOptions {
  /** The port for a host that is written without one. */
  readonly port: number;
  readonly connectMs: number;
  /** With a context, the stream is encrypted, and the host's certificate and name have been verified. */
  readonly tls: SecureContext | undefined;
}

export interface ConnectFailure {
  /** The message leaves out the host's name and address, so that equal failures can be grouped. */
  readonly message: string;
  /** The other end speaks TLS, and one side refused the handshake. */
  readonly fault?: 'tls_refusal' | undefined;
}

/** Any of these may be called before `connect` returns. None is called after `close`. */
export interface ConnectListener {
  /** The wait for a slot and for the host's address is over, so the host's timeout starts. */
  onDial(): void;
  /** The stream stays writable after its `end`. The transport keeps a listener on `error` for the stream's life. */
  onOpen(stream: Duplex): void;
  /** Nothing was sent. */
  onFailure(failure: ConnectFailure): void;
}

/** A connection, from the moment that it is requested. The requester must close it, even after a failure. */
export interface Connection {
  /** Destroys the stream or stops waiting for one, and frees all that it held. It may be called again. */
  close(): void;
  /** Called when a reply may take any time, so that a host that vanishes is noticed without a timeout. */
  enableKeepAlive?(): void;
  /** While the connection is idle, the transport may destroy its stream to make room for another. */
  setIdle?(idle: boolean): void;
}

export interface Transport {
  connect(host: Host, options: ConnectOptions, listener: ConnectListener): Connection;
}

/** The options of a transport that serves one run. */
export interface TransportOptions {
  readonly signal: AbortSignal | undefined;
  /**
   * A host that is not connected to the broker is dialled again until its connect timeout, because a rollout would
   * rather wait than stop.
   */
  readonly retriesAbsentHosts?: boolean;
}
