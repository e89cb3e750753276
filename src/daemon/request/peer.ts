import type { X509Certificate } from 'node:crypto';

export interface ClientCertificate {
  /** The common name first, in the spelling of `normalizeName`. */
  readonly names: readonly string[];
  /** Why it did not verify. */
  readonly fault: string | undefined;
  /** `faultUnder` says why these authorities do not vouch for the certificate now, if they do not. */
  readonly chain: { faultUnder(trusted: readonly X509Certificate[]): string | undefined };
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
