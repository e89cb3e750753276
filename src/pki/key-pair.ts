// Reads a program's own certificate and key, and checks that they belong together.
import type { KeyObject, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';
import { InputError, reasonOf } from '../shared/text/errors.js';
import { describeKeyType, parsePrivateKey, unusableKeyFault, weakKeyFault } from './keys.js';
import { type Certificates, parseChain, readPemFile } from './pem.js';

export interface KeyPair {
  /** The path of the certificate's file. */
  readonly path: string;
  readonly certificate: X509Certificate;
  /** The other certificates in that file, which are sent along with the first. */
  readonly chain: readonly X509Certificate[];
  /** The pair in the form that `node:tls` takes. */
  readonly pem: { readonly cert: string; readonly key: string };
}

/** `createSecureContext` compares a key only with a certificate of the same type, and lets any other pair pass. */
function requireMatchingKey(blocks: Certificates['blocks'], key: KeyObject, certPath: string, keyPath: string): void {
  const [first] = blocks;
  const matching = blocks.find(({ certificate }) => certificate.checkPrivateKey(key));
  if (matching === first) return;
  if (matching) {
    throw new InputError(`${matching.place}: this is the certificate of ${keyPath}, so it must come first in its file`);
  }
  const [given, wanted] = [describeKeyType(key), describeKeyType(first.certificate.publicKey)];
  const cause =
    given === wanted
      ? `the certificate is for another ${wanted} key`
      : `the key is ${given}, and the certificate is for ${wanted}`;
  throw new InputError(`${keyPath}: this is not the unencrypted PEM key of ${certPath}: ${cause}`);
}

/** Throws unless a handshake can be made with the two files. Both paths may name the same file. */
export function readKeyPair(certPath: string, keyPath: string): KeyPair {
  const blocks = parseChain(readPemFile(certPath));
  const keyFile = readPemFile(keyPath);
  requireMatchingKey(blocks, parsePrivateKey(keyFile), certPath, keyPath);
  const [{ certificate }, ...others] = blocks;
  const fault = unusableKeyFault(certificate.publicKey);
  if (fault) throw new InputError(`${certPath}: ${fault}`);
  const chain = others.map((block) => block.certificate);
  const pem = { cert: [certificate, ...chain].join(''), key: keyFile.text };
  try {
    createSecureContext(pem);
  } catch (error) {
    const reason = weakKeyFault(certificate.publicKey) ?? `TLS refuses it: ${reasonOf(error)}`;
    throw new InputError(`${certPath}: ${reason}`);
  }
  return { path: certPath, certificate, chain, pem };
}
