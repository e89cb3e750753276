// Makes and reads the authority's keys, and converts them to the forms that the certificate library takes.
import { createPublicKey, generateKeyPairSync, type KeyObject, webcrypto } from 'node:crypto';
import type { PublicKey } from '@peculiar/x509';
import { InputError } from '../../shared/text/errors.js';
import { parsePrivateKey, unusableKeyFault, weakKeyFault } from '../keys.js';
import { readPemFile } from '../pem.js';
import { writeKey } from './store.js';
import { x509 } from './x509.js';

export const P256 = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

type Algorithm = typeof P256 | { name: string; hash: string };

/** The signing algorithm for each curve, or for each type of key that has no curve. */
const ALGORITHMS = new Map<string | undefined, Algorithm>([
  ['prime256v1', P256],
  ['secp384r1', { name: 'ECDSA', namedCurve: 'P-384', hash: 'SHA-384' }],
  ['rsa', { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' }],
]);

export function createKeyFile(path: string): KeyObject {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  writeKey(path, String(privateKey.export({ type: 'pkcs8', format: 'pem' })));
  return privateKey;
}

export function readKey(path: string): KeyObject {
  return parsePrivateKey(readPemFile(path));
}

function parsePublicKey(spki: ArrayBuffer, path: string): KeyObject {
  try {
    return createPublicKey({ key: Buffer.from(spki), format: 'der', type: 'spki' });
  } catch {
    throw new InputError(`${path}: its key is damaged, or of a type that is not known`);
  }
}

/** Refuses a key whose certificate would keep a daemon from starting or serving. `path` is where the key came from. */
export function requireCertifiable({ rawData }: PublicKey, path: string): void {
  const key = parsePublicKey(rawData, path);
  const fault = unusableKeyFault(key) ?? weakKeyFault(key);
  if (fault) throw new InputError(`${path}: ${fault}`);
}

function publicBytes(key: KeyObject): Uint8Array<ArrayBuffer> {
  return new Uint8Array(createPublicKey(key).export({ type: 'spki', format: 'der' }));
}

export function toPublicKey(key: KeyObject): PublicKey {
  return new x509.PublicKey(publicBytes(key));
}

export function signingAlgorithmFor({ asymmetricKeyDetails, asymmetricKeyType }: KeyObject): Algorithm | undefined {
  return ALGORITHMS.get(asymmetricKeyDetails?.namedCurve ?? asymmetricKeyType);
}

/** Converts a key to the form that the certificate library signs with. */
export async function toSigningPair(key: KeyObject, algorithm: Algorithm): Promise<webcrypto.CryptoKeyPair> {
  const { subtle } = webcrypto;
  const privateBytes = key.export({ type: 'pkcs8', format: 'der' });
  return {
    privateKey: await subtle.importKey('pkcs8', privateBytes, algorithm, false, ['sign']),
    publicKey: await subtle.importKey('spki', publicBytes(key), algorithm, true, ['verify']),
  };
}
