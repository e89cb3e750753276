import { createServer, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { TlsMaterial } from '../config/tls.js';
import { REQUEST_TIMEOUT_MS } from '../request/upload.js';
import { HEAD_GRACE_MS, HEAD_TIMEOUT_MS, MAX_HEAD_BYTES } from './malformed.js';

const LIMITS = {
  maxHeaderSize: MAX_HEAD_BYTES,
  headersTimeout: HEAD_TIMEOUT_MS - HEAD_GRACE_MS,
  requestTimeout: REQUEST_TIMEOUT_MS,
  connectionsCheckingInterval: 1000,
};

function createHttpsServer({ context }: TlsMaterial): Server {
  return createTlsServer({
    ...LIMITS,
    ...context,
    requestCert: context.ca !== undefined,
    // A bad certificate is refused by the gate, which can say why and write it to the audit log.
    rejectUnauthorized: false,
    handshakeTimeout: HEAD_TIMEOUT_MS - HEAD_GRACE_MS,
  });
}

/**
 * Creates Node's HTTP server with the daemon's limits. It binds no address: the listener emits each connection on it.
 */
export function createUnboundServer(tls: TlsMaterial | undefined): Server {
  const server = tls ? createHttpsServer(tls) : createServer(LIMITS);
  Object.assign(server, { httpAllowHalfOpen: true });
  // Node starts to enforce its timeouts, and to track idle connections, only at this event.
  server.emit('listening');
  return server;
}
