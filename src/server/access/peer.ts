import { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { addressNumber, isLoopback, plainAddress } from '../../config/network.js';

export interface ClientCertificate {
  /** The common name, then the DNS names, in lower case. */
  readonly names: readonly string[];
  readonly expiresAt: number;
  /** Why it did not verify. */
  readonly fault: string | undefined;
  readonly der: Buffer;
  /** The authorities that the daemon trusted when the connection was made. */
  readonly verifiedBy: readonly X509Certificate[];
}

/**
 * What a transport knows of its peers. One that comes through a `broker` has no address, whatever the stream that
 * carries it may claim. It is never local, matches no `from`, and must show a certificate.
 */
export type PeerKind = 'ip' | 'unix' | 'broker';

/** The other end of a connection, as the kernel and TLS tell it. Nothing in it comes from a header. */
export interface Peer {
  readonly kind: PeerKind;
  /** An IP address, `unix`, `broker`, or `unknown` for a socket that has closed. */
  readonly address: string;
  /** What `from` is matched against. */
  readonly numbers: readonly bigint[];
  readonly loopback: boolean;
  readonly certificate: ClientCertificate | undefined;
}

const UNIX_PEER: Peer = {
  kind: 'unix',
  address: 'unix',
  numbers: [addressNumber('127.0.0.1'), addressNumber('::1')],
  loopback: true,
  certificate: undefined,
};

/** Whether a reload has taken away the authority that vouched for a connection's certificate. */
function hasLostAuthority({ der, verifiedBy }: ClientCertificate, trusted: readonly X509Certificate[]): boolean {
  if (verifiedBy === trusted) return false;
  if (verifiedBy.every((old) => trusted.some(({ raw }) => raw.equals(old.raw)))) return false;
  const certificate = new X509Certificate(der);
  return !trusted.some(({ publicKey }) => certificate.verify(publicKey));
}

/**
 * Why it is not trusted now. A connection can outlive the certificate that opened it, and the trust in its
 * authority.
 */
export function certificateFault(
  certificate: ClientCertificate,
  trusted: readonly X509Certificate[],
): string | undefined {
  if (certificate.fault !== undefined) return certificate.fault;
  // Written this way round so that a date which could not be parsed counts as expired.
  const isInDate = Date.now() <= certificate.expiresAt;
  if (!isInDate) return 'CERT_HAS_EXPIRED';
  return hasLostAuthority(certificate, trusted) ? 'the authorities have changed since it connected' : undefined;
}

function certificateOf(socket: Socket, verifiedBy: readonly X509Certificate[]): ClientCertificate | undefined {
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
    der: certificate.raw,
    verifiedBy,
  };
}

/** `kind` comes from the transport. A missing address does not show it: a closed TCP socket has none either. */
export function peerOf(socket: Socket, kind: PeerKind, authorities: readonly X509Certificate[] = []): Peer {
  const certificate = certificateOf(socket, authorities);
  if (kind === 'unix') return { ...UNIX_PEER, certificate };
  if (kind === 'broker') return { kind, address: 'broker', numbers: [], loopback: false, certificate };
  const { remoteAddress } = socket;
  if (remoteAddress === undefined) return { kind, address: 'unknown', numbers: [], loopback: false, certificate };
  const address = plainAddress(remoteAddress);
  return { kind, address, numbers: [addressNumber(address)], loopback: isLoopback(address), certificate };
}
