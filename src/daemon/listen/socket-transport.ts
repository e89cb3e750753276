import { createServer } from 'node:net';
import { isLoopback } from '../../shared/protocol/network.js';
import type { FocaServerOptions } from '../options.js';
import type { PeerKind } from '../request/peer.js';
import { type ListenAddress, listenAddresses, listenOn } from './address.js';
import type { Transport, TransportEvents } from './transport.js';

const TCP_KEEP_ALIVE_MS = 60_000;

/** Connections from one listening TCP or Unix socket. */
class SocketTransport implements Transport {
  url = '';
  peerKind: PeerKind = 'ip';
  exposed = false;
  readonly #server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: TCP_KEEP_ALIVE_MS });

  constructor(
    readonly address: ListenAddress,
    readonly usesTls: boolean,
  ) {}

  async open({ accept, error }: TransportEvents): Promise<void> {
    this.#server.on('connection', accept);
    await listenOn(this.#server, this.address);
    this.#server.on('error', error);
    // A descriptor that was passed in may be of either kind, so the socket itself is asked.
    const bound = this.#server.address();
    if (bound === null || typeof bound === 'string') {
      this.peerKind = 'unix';
      this.url = `unix:${bound ?? ''}`;
      return;
    }
    const scheme = this.usesTls ? 'https' : 'http';
    const host = bound.family === 'IPv6' ? `[${bound.address}]` : bound.address;
    this.url = `${scheme}://${host}:${bound.port}`;
    this.exposed = !isLoopback(bound.address);
  }

  close(): Promise<void> {
    return new Promise((resolve) => this.#server.close(() => resolve()));
  }
}

/** Creates a transport for each socket that the options name. The Unix socket in `socket` never uses TLS. */
export function socketTransports(options: FocaServerOptions): Transport[] {
  return listenAddresses(options).map((address) => {
    const usesTls = options.tlsCert !== undefined && !('path' in address);
    return new SocketTransport(address, usesTls);
  });
}
