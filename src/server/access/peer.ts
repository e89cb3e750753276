import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { addressNumber, isLoopback, plainAddress } from '../../config/network.js';

export interface ClientCertificate {
  /** The common name, then the DNS names, in lower case. */
  readonly names: readonly string[];
  readonly expiresAt: number;
  /** Why it did not verify. */
  readonly fault: string | undefined;
}

/** The other end of a connection, as the kernel and TLS tell it. No header has a say. */
export interface Peer {
  /** An IP address, or `unix`. */
  readonly address: string;
  /** What `from` is matched against. */
  readonly numbers: readonly bigint[];
  readonly loopback: boolean;
  readonly certificate: ClientCertificate | undefined;
}

const UNIX_PEER: Peer = {
  address: 'unix',
  numbers: [addressNumber('127.0.0.1'), addressNumber('::1')],
  loopback: true,
  certificate: undefined,
};

function certificateOf(socket: Socket): ClientCertificate | undefined {
  if (!('encrypted' in socket)) return undefined;
  const tls = socket as TLSSocket;
  const certificate = tls.getPeerCertificate();
  // A resumed session that never showed a certificate can still count as authorized.
  if (!certificate?.raw) return undefined;
  // Node puts a name with odd characters in quotes and escapes its commas, so no name can pose as two.
  const alternatives = certificate.subjectaltname
    ?.split(', ')
    .flatMap((entry) => /^DNS:([^"]+)$/.exec(entry)?.[1] ?? []);
  const names = [certificate.subject?.CN ?? [], alternatives ?? []].flat().filter((name) => /^[ -~]+$/.test(name));
  return {
    names: names.map((name) => name.toLowerCase()),
    expiresAt: Date.parse(certificate.valid_to),
    fault: tls.authorized ? undefined : String(tls.authorizationError),
  };
}

/** `unix` comes from the listener: a TCP socket that is already closed has no address either. */
export function peerOf(socket: Socket, unix: boolean): Peer {
  const certificate = certificateOf(socket);
  if (unix) return { ...UNIX_PEER, certificate };
  if (socket.remoteAddress === undefined) return { address: 'unknown', numbers: [], loopback: false, certificate };
  const address = plainAddress(socket.remoteAddress);
  return { address, numbers: [addressNumber(address)], loopback: isLoopback(address), certificate };
}
