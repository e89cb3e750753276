import type { SecureContextOptions } from 'node:tls';
import type { TlsFiles } from '../../broker/settings.js';
import type { Authority } from '../../pki/authorities.js';
import { type Identity, MIN_TLS_VERSION, readAuthorities, readIdentity } from '../../pki/tls-files.js';
import { InputError } from '../../shared/text/errors.js';
import type { FocaServerOptions } from '../options.js';

export interface TlsMaterial {
  readonly context: SecureContextOptions & TlsFiles;
  readonly identity: Identity;
  /** When the first certificate in the chain expires. */
  readonly expiresAt: number;
  /** The authorities in `--tls-ca`. */
  readonly authorities: readonly Authority[];
  readonly warnings: readonly string[];
}

/** Reads the TLS files and checks that they work together, so that a reload fails before it changes anything. */
export function loadTls({ tlsCert, tlsKey, tlsCa }: FocaServerOptions): TlsMaterial | undefined {
  if (tlsCert === undefined && tlsKey === undefined && tlsCa === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined) throw new InputError('TLS needs both --tls-cert and --tls-key');
  const authorities = tlsCa === undefined ? undefined : readAuthorities(tlsCa);
  const identity = readIdentity(tlsCert, tlsKey, 'server', authorities);
  return {
    context: { ...identity.pem, ca: authorities?.pem, minVersion: MIN_TLS_VERSION },
    identity,
    expiresAt: identity.expiry.at,
    authorities: authorities?.inUse ?? [],
    warnings: [...identity.warnings, ...(authorities?.warnings ?? [])],
  };
}
