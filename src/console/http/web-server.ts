import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import { createServer as createTlsServer, Server as TlsServer } from 'node:https';
import { BlockList, isIPv6 } from 'node:net';
import { expiryWarnings } from '../../pki/expiry.js';
import { alternativeNames } from '../../pki/names.js';
import { MIN_TLS_VERSION, readIdentity } from '../../pki/tls-files.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import type { Connections } from './connections.js';

const TIMEOUTS = { headersTimeout: 10_000, requestTimeout: 30_000, connectionsCheckingInterval: 1000 };
/** A connection that is idle for this long is closed. Asking a large fleet for its commands takes less time. */
const IDLE_MS = 120_000;

export interface Address {
  readonly host: string;
  readonly port: number;
}

export interface WebTls {
  readonly context: { readonly cert: string; readonly key: string; readonly minVersion: 'TLSv1.2' };
  readonly names: readonly string[];
  readonly warnings: readonly string[];
}

export function readWebTls(certFile: string | undefined, keyFile: string | undefined): WebTls | undefined {
  if (certFile === undefined && keyFile === undefined) return undefined;
  if (certFile === undefined || keyFile === undefined) {
    throw new InputError('HTTPS needs both --web-cert and --web-key');
  }
  const identity = readIdentity(certFile, keyFile, 'server');
  const hostNames = alternativeNames(identity.certificate.subjectAltName).filter(({ kind }) => kind === 'dns');
  return {
    context: { ...identity.pem, minVersion: MIN_TLS_VERSION },
    names: hostNames.map(({ name }) => name.toLowerCase()),
    warnings: [...identity.warnings, ...expiryWarnings(identity)],
  };
}

/** Resolves a host name once. The console listens on exactly this address, so it uses the address that it checked. */
export async function resolveAddress({ host, port }: Address): Promise<Address & { isLoopback: boolean }> {
  const { address, family } = await lookup(host).catch((error: unknown) => {
    throw new InputError(`cannot listen on ${host}: ${reasonOf(error)}`);
  });
  const loopback = new BlockList();
  loopback.addSubnet('127.0.0.0', 8);
  loopback.addAddress('::1', 'ipv6');
  return { host: address, port, isLoopback: loopback.check(address, family === 6 ? 'ipv6' : 'ipv4') };
}

export class WebServer {
  readonly #server: Server;
  url = '';

  constructor(listener: RequestListener, tls: WebTls | undefined, connections: Connections) {
    const tlsOptions = { ...TIMEOUTS, ...tls?.context, handshakeTimeout: TIMEOUTS.headersTimeout };
    this.#server = tls ? createTlsServer(tlsOptions, listener) : createServer(TIMEOUTS, listener);
    this.#server.on('connection', (socket) => connections.accept(socket));
    this.#server.setTimeout(IDLE_MS);
  }

  async listen({ host, port }: Address): Promise<void> {
    const shownHost = isIPv6(host) ? `[${host}]` : host;
    try {
      await once(this.#server.listen({ host, port }), 'listening');
    } catch (error) {
      throw new InputError(`cannot listen on ${shownHost}:${port}: ${reasonOf(error)}`);
    }
    // A failure to accept a connection, such as a lack of file descriptors, must not end the running jobs.
    this.#server.on('error', () => {});
    const bound = this.#server.address();
    const scheme = this.#server instanceof TlsServer ? 'https' : 'http';
    this.url = `${scheme}://${shownHost}:${typeof bound === 'object' ? bound?.port : port}`;
  }

  renew(tls: WebTls | undefined): void {
    if (tls && this.#server instanceof TlsServer) this.#server.setSecureContext(tls.context);
  }

  close(): void {
    this.#server.close();
    this.#server.closeAllConnections();
  }
}
