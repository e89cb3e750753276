import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Authority } from '../../pki/authorities.js';
import { ClientChain } from '../../pki/client-chain.js';
import { callerNames } from '../../pki/names.js';
import { addressNumber, isLoopback, plainAddress } from '../../shared/protocol/network.js';

export interface ClientCertificate {
  /** The common name first, in the spelling of `normalizeName`. */
  readonly names: readonly string[];
  /** Why it did not verify. */
  readonly fault: string | undefined;
  readonly chain: ClientChain;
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

/**
 * Why it is not trusted now. A connection can outlive the certificate that opened it, and the trust in its
 * authority.
 */
export function certificateFault(
  { fault, chain }: ClientCertificate,
  trusted: readonly Authority[],
): string | undefined {
  return fault ?? chain.faultUnder(trusted);
}

function certificateOf(socket: Socket, verifiedBy: readonly Authority[]): ClientCertificate | undefined {
  if (!('encrypted' in socket)) return undefined;
  const tls = socket as TLSSocket;
  // The chain is read only once it has been verified, since a stranger may send one of any length.
  const certificate = tls.authorized ? tls.getPeerCertificate(true) : tls.getPeerCertificate();
  // A resumed session that never showed a certificate can still count as authorized.
  if (!certificate?.raw) return undefined;
  return {
    names: callerNames(certificate),
    fault: tls.authorized ? undefined : String(tls.authorizationError),
    chain: new ClientChain(certificate, verifiedBy),
  };
}

/** `kind` comes from the transport. A missing address does not show it: a closed TCP socket has none either. */
export function peerOf(socket: Socket, kind: PeerKind, authorities: readonly Authority[] = []): Peer {
  const certificate = certificateOf(socket, authorities);
  if (kind === 'unix') return { ...UNIX_PEER, certificate };
  if (kind === 'broker') return { kind, address: 'broker', numbers: [], loopback: false, certificate };
  const { remoteAddress } = socket;
  if (remoteAddress === undefined) return { kind, address: 'unknown', numbers: [], loopback: false, certificate };
  const address = plainAddress(remoteAddress);
  return { kind, address, numbers: [addressNumber(address)], loopback: isLoopback(address), certificate };
}
