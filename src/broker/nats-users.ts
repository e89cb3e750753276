// Works out the user name that nats-server gives to the holder of a certificate. With `verify_and_map`, it looks among
// its users for the certificate's e-mail addresses, DNS names and URIs, and then for its subject. It never tries the
// common name alone.
import type { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { alternativeNames } from '../pki/names.js';
import { splitHostPort } from '../shared/protocol/host.js';
import { canonicalName } from './names.js';

/** The parts of a subject that Go's `pkix.Name` writes out, in its order. Each has Node's name and Go's. */
const SUBJECT_PARTS = [
  ['serialNumber', 'SERIALNUMBER'],
  ['CN', 'CN'],
  ['OU', 'OU'],
  ['O', 'O'],
  ['postalCode', 'POSTALCODE'],
  ['street', 'STREET'],
  ['L', 'L'],
  ['ST', 'ST'],
  ['C', 'C'],
] as const;

const escapeAttribute = (value: string): string => value.replace(/[,+"\\<>;]|^[ #]| $/g, '\\$&');

/** Writes a certificate's subject as nats-server does, with the domain components last. */
function formatSubject(certificate: X509Certificate): string {
  const subject: Record<string, string | string[] | undefined> = { ...certificate.toLegacyObject().subject };
  const attributeValues = (key: string): string[] => [subject[key] ?? []].flat();
  const parts = SUBJECT_PARTS.map(([key, label]) =>
    attributeValues(key).map((value) => `${label}=${escapeAttribute(value)}`),
  );
  const domain = attributeValues('DC').map((value) => `DC=${value}`);
  return [...parts.map((values) => values.join('+')).filter(Boolean), ...domain].join(',');
}

/** The user for a name whose certificate is not available. It is right for a certificate from `foca ca`. */
export function presumedNatsUser(name: string): string {
  const address = name.startsWith('[') ? splitHostPort(name, 0).name : name;
  return isIP(address) ? `CN=${address}` : name;
}

/** The user for the holder of `certificate`, whose name at the broker is `name`. */
export function natsUserFromCertificate(name: string, certificate: X509Certificate): string {
  const mapped = alternativeNames(certificate.subjectAltName).filter(({ kind }) => kind !== 'ip');
  return mapped.find((each) => canonicalName(each.name) === canonicalName(name))?.name ?? formatSubject(certificate);
}
