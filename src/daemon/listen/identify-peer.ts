import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Authority } from '../../pki/authorities.js';
import { ClientChain } from '../../pki/client-chain.js';
import { callerNames } from '../../pki/names.js';
import { addressNumber, isLoopback, plainAddress } from '../../shared/protocol/network.js';
import type { ClientCertificate, Peer, PeerKind } from '../request/peer.js';

const UNIX_PEER: Peer = {
  kind: 'unix',
  address: 'unix',
  numbers: [addressNumber('127.0.0.1'), addressNumber('::1')],
  loopback: true,
  certificate: undefined,
};

function readCertificate(socket: Socket, verifiedBy: readonly Authority[]): ClientCertificate | undefined {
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

/**
 * Reads a connection's address and certificate. `kind` must come from the transport: a missing address does not prove a
 * Unix socket, because a closed TCP socket has none either.
 */
export function identifyPeer(socket: Socket, kind: PeerKind, authorities: readonly Authority[] = []): Peer {
  const certificate = readCertificate(socket, authorities);
  if (kind === 'unix') return { ...UNIX_PEER, certificate };
  if (kind === 'broker') return { kind, address: 'broker', numbers: [], loopback: false, certificate };
  const { remoteAddress } = socket;
  if (remoteAddress === undefined) return { kind, address: 'unknown', numbers: [], loopback: false, certificate };
  const address = plainAddress(remoteAddress);
  return { kind, address, numbers: [addressNumber(address)], loopback: isLoopback(address), certificate };
}
