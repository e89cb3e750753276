import { X509Certificate } from 'node:crypto';
import { InputError } from './errors.js';

/** What a host or a caller may be named in a certificate, besides an address. It is also safe as a file's name. */
export const CERTIFICATE_NAME = /^\w[\w.@-]{0,252}$/;

/** The first certificate in the text of the file at `path`. */
export function parseCertificate(pem: string, path: string): X509Certificate {
  try {
    return new X509Certificate(pem);
  } catch {
    throw new InputError(`${path}: this is not a PEM certificate`);
  }
}
