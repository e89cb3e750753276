import { X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContextOptions } from 'node:tls';
import type { TlsFiles } from '../../protocol/broker-settings.js';
import { parseCertificate } from '../../text/certificate.js';
import { readText } from '../../text/decode.js';
import { InputError, reasonOf } from '../../text/errors.js';
import { MIB } from '../../text/units.js';
import type { FocaServerOptions } from '../options.js';

export interface TlsMaterial {
  readonly context: SecureContextOptions & TlsFiles;
  readonly expiresAt: number;
  /** The certificates in `--tls-ca`. */
  readonly authorities: readonly X509Certificate[];
}

function readCertificates(path: string): { pem: string; first: X509Certificate } {
  const pem = readText(path, MIB);
  return { pem, first: parseCertificate(pem, path) };
}

function certificatesIn(pem: string): X509Certificate[] {
  const blocks = pem.match(/-----BEGIN [A-Z\d ]*CERTIFICATE-----[^-]*-----END [A-Z\d ]*CERTIFICATE-----/g) ?? [];
  return blocks.flatMap((block) => {
    try {
      return new X509Certificate(block);
    } catch {
      // TLS does not trust one that it cannot read either.
      return [];
    }
  });
}

/** Reads the TLS files and checks that they work together, so that a reload fails before it changes anything. */
export function loadTls({ tlsCert, tlsKey, tlsCa }: FocaServerOptions): TlsMaterial | undefined {
  if (tlsCert === undefined && tlsKey === undefined && tlsCa === undefined) return undefined;
  if (tlsCert === undefined || tlsKey === undefined) throw new InputError('TLS needs both --tls-cert and --tls-key');
  const { pem: cert, first } = readCertificates(tlsCert);
  const ca = tlsCa === undefined ? undefined : readCertificates(tlsCa).pem;
  const context = { cert, key: readText(tlsKey, MIB), ca, minVersion: 'TLSv1.2' } as const;
  try {
    createSecureContext(context);
  } catch (error) {
    throw new InputError(`${tlsKey}: this is not the unencrypted PEM key of ${tlsCert} (${reasonOf(error)})`);
  }
  return { context, expiresAt: Date.parse(first.validTo), authorities: certificatesIn(ca ?? '') };
}
