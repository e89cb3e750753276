import type { X509Certificate } from 'node:crypto';

export interface ClientCertificate {
  /** The common name first, in the spelling of `normalizeName`. */
  readonly names: readonly string[];
  /** Why the TLS handshake could not verify the certificate, if it could not. */
  readonly fault: string | undefined;
  /** `faultUnder` says why these authorities do not vouch for the certificate now, if they do not. */
  readonly chain: { faultUnder(trusted: readonly X509Certificate[]): string | undefined };
}

/**
 * What kind of peer a transport brings. A peer that comes through a `broker` has no address, whatever its stream may
 * claim. It is never local, matches no `from`, and must show a certificate.
 */
export type PeerKind = 'ip' | 'unix' | 'broker';

/** The other end of a connection, as the kernel and TLS report it. Nothing here comes from a header. */
export interface Peer {
  readonly kind: PeerKind;
  /** An IP address, `unix`, `broker`, or `unknown` for a socket that has closed. */
  readonly address: string;
  /** The peer's addresses as numbers, against which `from` is matched. */
  readonly numbers: readonly bigint[];
  readonly loopback: boolean;
  readonly certificate: ClientCertificate | undefined;
}
