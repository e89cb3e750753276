// How the client reaches a host. Everything above this speaks HTTP over the stream that it is given.
import type { Duplex } from 'node:stream';
import type { SecureContext } from 'node:tls';
import type { Host } from '../../shared/protocol/host.js';

export interface ConnectOptions {
  /** For a host that is written without one. */
  readonly port: number;
  readonly connectMs: number;
  /** With this, the stream is encrypted and the host's certificate has been verified, its name too. */
  readonly tls: SecureContext | undefined;
}

export interface ConnectFailure {
  /** Worded without the host's name or address, so that equal failures can be grouped. */
  readonly message: string;
  /** The other end speaks TLS, and the handshake was turned down. */
  readonly fault?: 'tls_refusal' | undefined;
}

/** Any of these may be called before `connect` returns. None is called after `close`. */
export interface ConnectListener {
  /** The wait for a turn and for the host's address is over, so the host's own time begins. */
  onDial(): void;
  /** The stream stays writable after its `end`. The transport keeps a listener on `error` for the stream's life. */
  onOpen(stream: Duplex): void;
  /** Nothing was sent. */
  onFailure(failure: ConnectFailure): void;
}

/** A connection, from the moment that it is asked for. Whoever asked must close it, also after a failure. */
export interface Connection {
  /** Destroys the stream or stops waiting for one, and frees all that it held. It may be called again. */
  close(): void;
  /** A reply may take any time, so a host that vanishes must be noticed in some other way. */
  watchPeer?(): void;
  /** While it is idle, the transport may destroy the stream to make room for another. */
  setIdle?(idle: boolean): void;
}

export interface Transport {
  connect(host: Host, options: ConnectOptions, listener: ConnectListener): Connection;
}

/** For a transport that serves one run. */
export interface TransportOptions {
  readonly signal: AbortSignal | undefined;
  /** A host that is not there gets its whole time to connect. A rollout would rather wait than stop. */
  readonly retriesAbsentHosts?: boolean;
}
