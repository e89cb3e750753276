// Reads and writes signing requests, with which a key can be certified without leaving its host.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Pkcs10CertificateRequest } from '@peculiar/x509';
import { decodeText, readBounded } from '../../shared/text/decode.js';
import { InputError } from '../../shared/text/errors.js';
import { MIB } from '../../shared/text/units.js';
import { createKeyFile, readKey, requireCertifiable, signingAlgorithmFor, toPublicKey, toSigningPair } from './keys.js';
import { checkNames, namesExtension, namesInExtensions } from './names.js';
import { writeCertificate } from './store.js';
import { x509 } from './x509.js';

function parseRequest(file: string): Pkcs10CertificateRequest {
  const bytes = readBounded(file, MIB);
  try {
    const isDer = bytes[0] === 0x30;
    const request = new x509.Pkcs10CertificateRequest(isDer ? new Uint8Array(bytes) : decodeText(bytes, file));
    // The library decodes the key only when it is asked for it.
    void request.publicKey;
    return request;
  } catch {
    throw new InputError(`${file}: this is not a certificate signing request`);
  }
}

export async function readRequest(file: string): Promise<Pkcs10CertificateRequest> {
  const request = parseRequest(file);
  requireCertifiable(request.publicKey, file);
  if (await request.verify().catch(() => false)) return request;
  throw new InputError(`${file}: the request's signature does not match its key`);
}

/** The common name comes first. */
export function requestedNames({ subjectName, extensions }: Pkcs10CertificateRequest): string[] {
  return [...subjectName.getField('CN'), ...namesInExtensions(extensions)];
}

/** Needs no authority. Returns the lines that report what it wrote. */
export async function writeRequest(dir: string, names: readonly string[]): Promise<string[]> {
  const name = checkNames(names);
  const [path, keyPath] = [join(dir, `${name}.csr`), join(dir, `${name}.key`)];
  const hasKey = existsSync(keyPath);
  const key = hasKey ? readKey(keyPath) : createKeyFile(keyPath);
  requireCertifiable(toPublicKey(key), keyPath);
  const signingAlgorithm = signingAlgorithmFor(key);
  if (!signingAlgorithm) throw new InputError(`${keyPath}: a request needs a P-256, P-384 or RSA key`);
  const request = await x509.Pkcs10CertificateRequestGenerator.create({
    name: [{ CN: [name] }],
    keys: await toSigningPair(key, signingAlgorithm),
    signingAlgorithm,
    extensions: [namesExtension(names)],
  });
  writeCertificate(path, request.toString('pem'));
  return [
    `${path}: for ${[...new Set(names)].join(', ')}; take it to "foca ca sign"`,
    `${keyPath}: ${hasKey ? 'kept as it was' : 'its new key, which stays here'}`,
  ];
}
