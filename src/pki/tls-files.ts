// Every program reads its certificate, key and authorities through this file.
import { createSecureContext, type SecureContext } from 'node:tls';
import { type Authorities, parseAuthorities } from './authorities.js';
import { formatDay, isValidFor, type Side } from './certificate.js';
import { chainExpiry, type Expiry } from './expiry.js';
import { type KeyPair, readKeyPair } from './key-pair.js';
import { weakKeyFault } from './keys.js';
import { readPemFile } from './pem.js';

export const MIN_TLS_VERSION = 'TLSv1.2';

export interface Identity extends KeyPair {
  readonly expiry: Expiry;
  /**
   * Why peers may refuse the certificate. Its expiry is not among these, because that comes nearer while a program
   * runs.
   */
  readonly warnings: readonly string[];
}

export function readAuthorities(path: string): Authorities {
  return parseAuthorities(readPemFile(path));
}

function identityWarnings({ certificate }: KeyPair, side: Side): string[] {
  const startsAt = Date.parse(certificate.validFrom);
  return [
    weakKeyFault(certificate.publicKey),
    !isValidFor(side, certificate) && `the certificate is not valid for a ${side}; have one issued that is`,
    startsAt > Date.now() && `the certificate starts on ${formatDay(startsAt)} and is not valid yet; check the clock`,
  ].filter((warning) => typeof warning === 'string');
}

/** Reads the certificate and key that a program shows as this `side` of a connection. */
export function readIdentity(certPath: string, keyPath: string, side: Side, authorities?: Authorities): Identity {
  const pair = readKeyPair(certPath, keyPath);
  return {
    ...pair,
    expiry: chainExpiry(pair.certificate, pair.chain, authorities),
    warnings: identityWarnings(pair, side).map((warning) => `${certPath}: ${warning}`),
  };
}

/** Makes the context for connecting to a server. Without `authorities`, the system's authorities are trusted. */
export function clientContext(authorities: Authorities | undefined, pair?: KeyPair['pem']): SecureContext {
  return createSecureContext({
    ...pair,
    ca: authorities?.pem,
    // This makes OpenSSL check the dates of an intermediate at which a chain ends.
    allowPartialTrustChain: authorities?.endsAtIntermediate,
    minVersion: MIN_TLS_VERSION,
  });
}
