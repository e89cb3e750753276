// Reads the names in a certificate. The form of a name shows its kind, so one list of strings can hold all kinds.
import { isIP, isIPv6 } from 'node:net';
import type { PeerCertificate } from 'node:tls';

/**
 * The form of a host's or a caller's name in a certificate, other than an address. It is also safe as a file's name.
 */
export const CERTIFICATE_NAME = /^\w[\w.@-]{0,252}$/;

/** An e-mail address that is safe as a file's name. */
export const EMAIL_NAME = /^\w[\w.+-]{0,63}@\w[\w.-]{0,187}$/;

export type NameKind = 'dns' | 'ip' | 'email' | 'uri';

export interface AlternativeName {
  readonly kind: NameKind;
  /** The name as the certificate spells it. */
  readonly name: string;
}

type CertificateNames = Pick<PeerCertificate, 'subject' | 'subjectaltname'>;

const KINDS = new Map<string | undefined, NameKind>([
  ['DNS', 'dns'],
  ['IP Address', 'ip'],
  ['email', 'email'],
  ['URI', 'uri'],
]);
/** Captures a URI's scheme, its user if any, and its host. Case does not matter in the scheme and the host. */
const URI_START = /^([a-z][a-z\d+.-]*:\/\/|urn:)([^/?#]*@)?([^/?#:]*)/i;

export function isPrintableAscii(name: string): boolean {
  return /^[ -~]+$/.test(name);
}

export function classifyName(name: string): NameKind {
  if (URI_START.test(name)) return 'uri';
  if (isIP(name)) return 'ip';
  return name.includes('@') ? 'email' : 'dns';
}

/**
 * Returns the one spelling of a name: lower case except for a URI's user and path, and an IPv6 address in its shortest
 * form.
 */
export function normalizeName(name: string): string {
  if (isIPv6(name) && !name.includes('%')) return new URL(`http://[${name}]`).hostname.slice(1, -1);
  if (classifyName(name) !== 'uri') return name.toLowerCase();
  const inLowerCase = (_: string, scheme: string, user: string | undefined, host: string): string =>
    scheme.toLowerCase() + (user ?? '') + host.toLowerCase();
  return name.replace(URI_START, inLowerCase);
}

function parseSubjectAltName(subjectAltName: string | undefined): AlternativeName[] {
  // Node writes a name with odd characters as a JSON string and escapes its commas, so no name can pose as two.
  return (subjectAltName?.split(', ') ?? []).flatMap((entry) => {
    const [, label, written = ''] = /^([^:]+):(.*)$/.exec(entry) ?? [];
    const kind = KINDS.get(label);
    if (!kind) return [];
    const name: string = written.startsWith('"') ? JSON.parse(written) : written;
    return isPrintableAscii(name) ? { kind, name } : [];
  });
}

/** Leaves out a name that has the form of another kind than its label says, so that it cannot pass for that kind. */
export function alternativeNames(subjectAltName: string | undefined): AlternativeName[] {
  return parseSubjectAltName(subjectAltName).filter(({ kind, name }) => classifyName(name) === kind);
}

/**
 * Authorities put host names, addresses and e-mail addresses in the common name. They vouch for a URI only as an
 * alternative name, so a URI is left out here.
 */
export function commonNames({ subject }: CertificateNames): string[] {
  return [subject?.CN ?? []].flat().filter((name) => classifyName(name) !== 'uri');
}

/** Every name under which a caller may be admitted: the common name, the DNS names, and then the others. */
export function callerNames(certificate: CertificateNames): string[] {
  // Earlier releases of `foca ca` wrote an e-mail address as a DNS name, and people write an IP address as one.
  const isAccepted = ({ kind, name }: AlternativeName): boolean =>
    kind === 'dns' ? classifyName(name) !== 'uri' : classifyName(name) === kind;
  const alternatives = parseSubjectAltName(certificate.subjectaltname).filter(isAccepted);
  const dnsFirst = alternatives.toSorted((a, b) => Number(b.kind === 'dns') - Number(a.kind === 'dns'));
  return [...commonNames(certificate).filter(isPrintableAscii), ...dnsFirst.map(({ name }) => name)].map(normalizeName);
}
