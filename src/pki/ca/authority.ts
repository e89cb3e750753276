// The certificate authority behind "foca ca". Each exported command returns the lines that report what it wrote.
import { createPublicKey, type KeyObject, randomBytes, type X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Extension, Name, PublicKey } from '@peculiar/x509';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { certificateLabel, formatDay, hasIssued, isSelfSigned, type Side } from '../certificate.js';
import { chainExpiry } from '../expiry.js';
import { parseCertificates, readCertificate, readPemFile } from '../pem.js';
import { createKeyFile, P256, readKey, requireCertifiable, toPublicKey, toSigningPair } from './keys.js';
import { checkNames, includesName, namesExtension, namesInExtensions } from './names.js';
import { readRequest, requestedNames } from './requests.js';
import { writeCertificate } from './store.js';
import { x509 } from './x509.js';

const DAY_MS = 86_400_000;
/** Certificates start a little in the past, for hosts whose clocks are behind. */
const CLOCK_SLACK_MS = 3_600_000;

interface Issuer {
  readonly name: Name | string;
  readonly key: KeyObject;
  readonly expiresAt: number;
  /**
   * The key identifier from the issuer's own certificate. It is not computed here, because other tools derive it in
   * other ways.
   */
  readonly keyId: string | undefined;
  /** For an intermediate, its own certificate and those above it, which a peer needs to reach the root. */
  readonly chain: readonly X509Certificate[];
}

/** Follows the issuers up from `first`. The file may also hold unrelated authorities, which are left out. */
function findIntermediates(first: X509Certificate, others: readonly X509Certificate[]): X509Certificate[] {
  const chain = new Set(isSelfSigned(first) ? [] : [first]);
  for (const certificate of chain) {
    for (const issuer of others) if (!isSelfSigned(issuer) && hasIssued(issuer, certificate)) chain.add(issuer);
  }
  return [...chain];
}

function readIssuer(dir: string): Issuer {
  const path = join(dir, 'ca.crt');
  if (!existsSync(path)) throw new InputError(`there is no authority in ${dir}; run "foca ca init" first`);
  const key = readKey(join(dir, 'ca.key'));
  const [{ certificate }, ...others] = parseCertificates(readPemFile(path)).blocks;
  try {
    if (key.asymmetricKeyDetails?.namedCurve !== 'prime256v1') throw new Error('ca.key is not a P-256 key');
    if (!certificate.checkPrivateKey(key)) throw new Error('it does not belong to ca.key');
    if (!certificate.ca) throw new Error('it is not allowed to sign certificates (CA:TRUE, keyCertSign)');
    const above = others.map((block) => block.certificate);
    const { at: expiresAt, authority } = chainExpiry(certificate, above, undefined);
    if (expiresAt < Date.now()) throw new Error(`${authority ? certificateLabel(authority) : 'it'} has expired`);
    const parsed = new x509.X509Certificate(certificate.toString());
    const keyId = parsed.getExtension(x509.SubjectKeyIdentifierExtension)?.keyId;
    return { name: parsed.subjectName, key, expiresAt, keyId, chain: findIntermediates(certificate, above) };
  } catch (error) {
    throw new InputError(`${path}: this authority cannot be used: ${reasonOf(error)}`);
  }
}

async function certify(
  path: string,
  issuer: Issuer,
  name: string,
  publicKey: PublicKey,
  days: number,
  extensions: Extension[],
): Promise<Date> {
  const certificate = await x509.X509CertificateGenerator.create({
    serialNumber: `01${randomBytes(16).toString('hex')}`,
    subject: [{ CN: [name] }],
    issuer: typeof issuer.name === 'string' ? [{ CN: [issuer.name] }] : issuer.name,
    notBefore: new Date(Date.now() - CLOCK_SLACK_MS),
    notAfter: new Date(Math.min(Date.now() + days * DAY_MS, issuer.expiresAt)),
    signingAlgorithm: P256,
    signingKey: (await toSigningPair(issuer.key, P256)).privateKey,
    publicKey,
    extensions: [
      ...extensions,
      await x509.SubjectKeyIdentifierExtension.create(publicKey),
      ...(issuer.keyId === undefined ? [] : [new x509.AuthorityKeyIdentifierExtension(issuer.keyId)]),
    ],
  });
  writeCertificate(path, `${certificate.toString('pem')}\n${issuer.chain.join('')}`.trimEnd());
  return certificate.notAfter;
}

/** Every extension is made here. None is taken from a request, so no request can make itself an authority. */
async function certifyLeaf(
  dir: string,
  issuer: Issuer,
  names: readonly string[],
  key: PublicKey,
  days: number,
  only?: Side,
): Promise<string> {
  const [name = ''] = names;
  const path = join(dir, `${name}.crt`);
  const { serverAuth, clientAuth } = x509.ExtendedKeyUsage;
  const usageBySide = { server: serverAuth, client: clientAuth };
  const usages = only ? [usageBySide[only]] : [serverAuth, clientAuth];
  const expiry = await certify(path, issuer, name, key, days, [
    new x509.BasicConstraintsExtension(false, undefined, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
    new x509.ExtendedKeyUsageExtension(usages),
    namesExtension(names),
  ]);
  const nameList = [...new Set(names)].join(', ');
  return `${path}: for ${nameList}, as ${only ?? 'server and client'}, until ${formatDay(expiry.getTime())}`;
}

export async function init(dir: string, days: number): Promise<string[]> {
  const [path, keyPath] = [join(dir, 'ca.crt'), join(dir, 'ca.key')];
  if (existsSync(path))
    throw new InputError(`${path}: there is already an authority here, and it is never overwritten`);
  const key = createKeyFile(keyPath);
  const { keyId } = await x509.SubjectKeyIdentifierExtension.create(toPublicKey(key));
  const issuer = { name: `Foca CA ${randomBytes(4).toString('hex')}`, key, expiresAt: Infinity, keyId, chain: [] };
  await certify(path, issuer, issuer.name, toPublicKey(issuer.key), days, [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign | x509.KeyUsageFlags.cRLSign, true),
  ]);
  return [`${path}: give this to every host and caller`, `${keyPath}: keep this secret`];
}

interface IssuedCertificate {
  readonly commonName: string | undefined;
  readonly names: readonly string[];
  readonly only: Side | undefined;
  readonly key: PublicKey;
}

/** Reads what an earlier certificate was issued for. Returns undefined if there is none. */
function readIssuedCertificate(path: string): IssuedCertificate | undefined {
  if (!existsSync(path)) return undefined;
  try {
    const certificate = new x509.X509Certificate(readCertificate(path).toString());
    const [usage, another] = certificate.getExtension(x509.ExtendedKeyUsageExtension)?.usages ?? [];
    const only = usage === x509.ExtendedKeyUsage.serverAuth ? 'server' : 'client';
    return {
      commonName: certificate.subjectName.getField('CN')[0],
      names: namesInExtensions(certificate.extensions),
      only: usage && !another ? only : undefined,
      key: certificate.publicKey,
    };
  } catch {
    throw new InputError(`${path}: this is not a certificate; remove it to issue a new one`);
  }
}

/** A renewal keeps the further names and the side of the certificate before it, unless others are given. */
export async function issue(dir: string, given: readonly string[], days: number, only?: Side): Promise<string[]> {
  const name = checkNames(given);
  const keyPath = join(dir, `${name}.key`);
  const issuer = readIssuer(dir);
  const earlier = readIssuedCertificate(join(dir, `${name}.crt`));
  const names = given.length > 1 ? given : [name, ...(earlier?.names ?? [])];
  const renewing = existsSync(keyPath);
  const key = renewing ? readKey(keyPath) : createKeyFile(keyPath);
  requireCertifiable(toPublicKey(key), keyPath);
  const isOtherKey = earlier !== undefined && !earlier.key.equal(toPublicKey(key));
  return [
    await certifyLeaf(dir, issuer, names, toPublicKey(key), days, only ?? earlier?.only),
    `${keyPath}: ${renewing ? 'kept as it was' : 'its new key'}`,
    ...(isOtherKey ? [`The certificate before it was for another key, so ${name} needs both of these files.`] : []),
  ];
}

/** Takes only the key and the names from a signing request. `given` replaces the request's names. */
export async function sign(
  dir: string,
  file: string,
  given: readonly string[] | undefined,
  days: number,
  only?: Side,
): Promise<string[]> {
  const issuer = readIssuer(dir);
  const request = await readRequest(file);
  const names = given ?? requestedNames(request);
  const keyPath = join(dir, `${checkNames(names)}.key`);
  if (existsSync(keyPath) && !toPublicKey(readKey(keyPath)).equal(request.publicKey)) {
    throw new InputError(
      `${keyPath}: this name was issued with another key; remove that key first if the request replaces it`,
    );
  }
  const side = only ?? readIssuedCertificate(keyPath.replace(/key$/, 'crt'))?.only;
  return [await certifyLeaf(dir, issuer, names, request.publicKey, days, side)];
}

/**
 * Signs a request that came from `host`, but only as a renewal of that host's own certificate in the folder. The
 * request's key shows whose certificate it is, even where hosts share a name or an address.
 */
export async function renew(dir: string, file: string, host: string, days: number): Promise<string[]> {
  const issuer = readIssuer(dir);
  const request = await readRequest(file);
  const asked = requestedNames(request);
  const name = checkNames(asked);
  const path = join(dir, `${name}.crt`);
  const earlier = readIssuedCertificate(path);
  const refusal = (why: string): InputError => new InputError(`${host} asks for ${quoted(name)}, but ${why}`);
  if (!earlier) throw refusal(`there is no ${path} to renew`);
  const isOurs = readCertificate(path).verify(createPublicKey(issuer.key));
  if (!isOurs) throw refusal(`${path} is from another authority`);
  if (earlier.commonName !== name) throw refusal(`${path} holds a certificate of another name`);
  if (!includesName(host, earlier.names)) throw refusal(`${path} is not for ${host}`);
  if (!earlier.key.equal(request.publicKey)) throw refusal(`${path} is for another key`);
  const added = asked.find((each) => !includesName(each, [name, ...earlier.names]));
  if (added !== undefined) throw refusal(`also for ${quoted(added)}, which ${path} does not have`);
  return [await certifyLeaf(dir, issuer, [name, ...earlier.names], request.publicKey, days, earlier.only)];
}
