import type { Duplex } from 'node:stream';
import type { PeerKind } from '../request/peer.js';

/** What a transport calls while it is open. */
export interface TransportEvents {
  /**
   * Hands over a new connection, before any of it is read. The daemon owns it from then on, and may close it at once.
   */
  accept(connection: Duplex): void;
  /** A connection could not be accepted. The transport stays open. */
  error(error: unknown): void;
}

/**
 * A source of connections, and the only way by which they reach the daemon. It only carries bytes: the `Listener` adds
 * TLS, HTTP and every limit. `url`, `peerKind` and `exposed` are read after `open`.
 */
export interface Transport {
  /** Where it listens, for the log and for messages. */
  readonly url: string;
  readonly peerKind: PeerKind;
  /** Callers beyond this machine can reach it, so the commands file must have `access`. */
  readonly exposed: boolean;
  /** Its connections start with a TLS handshake. This must be true if its peers come through a broker. */
  readonly usesTls: boolean;
  /** Rejects with a message fit to print. */
  open(events: TransportEvents): Promise<void>;
  /** Stops accepting, and leaves open connections alone. It may wait for them to close before it resolves. */
  close(): Promise<void>;
}
