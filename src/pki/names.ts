// The names in a certificate. A name's form tells its kind, so one list of strings can hold them all.
import { isIP, isIPv6 } from 'node:net';
import type { PeerCertificate } from 'node:tls';

/** What a host or a caller may be named in a certificate, besides an address. It is also safe as a file's name. */
export const CERTIFICATE_NAME = /^\w[\w.@-]{0,252}$/;

/** An e-mail address that is safe as a file's name. */
export const EMAIL_NAME = /^\w[\w.+-]{0,63}@\w[\w.-]{0,187}$/;

export type NameKind = 'dns' | 'ip' | 'email' | 'uri';

export interface AlternativeName {
  readonly kind: NameKind;
  /** As the certificate spells it. */
  readonly name: string;
}

type Named = Pick<PeerCertificate, 'subject' | 'subjectaltname'>;

const KINDS = new Map<string | undefined, NameKind>([
  ['DNS', 'dns'],
  ['IP Address', 'ip'],
  ['email', 'email'],
  ['URI', 'uri'],
]);
/** The parts of a URI's start in which case does not count, with any user's name between them. */
const URI_START = /^([a-z][a-z\d+.-]*:\/\/|urn:)([^/?#]*@)?([^/?#:]*)/i;

export function isPrintableAscii(name: string): boolean {
  return /^[ -~]+$/.test(name);
}

export function classifyName(name: string): NameKind {
  if (URI_START.test(name)) return 'uri';
  if (isIP(name)) return 'ip';
  return name.includes('@') ? 'email' : 'dns';
}

/** One spelling for each name: in lower case but for the path of a URI, and an IPv6 address in its shortest form. */
export function normalizeName(name: string): string {
  if (isIPv6(name) && !name.includes('%')) return new URL(`http://[${name}]`).hostname.slice(1, -1);
  if (classifyName(name) !== 'uri') return name.toLowerCase();
  const inLowerCase = (_: string, scheme: string, user: string | undefined, host: string): string =>
    scheme.toLowerCase() + (user ?? '') + host.toLowerCase();
  return name.replace(URI_START, inLowerCase);
}

function writtenNames(subjectAltName: string | undefined): AlternativeName[] {
  // Node writes a name with odd characters as a JSON string and escapes its commas, so no name can pose as two.
  return (subjectAltName?.split(', ') ?? []).flatMap((entry) => {
    const [, label, written = ''] = /^([^:]+):(.*)$/.exec(entry) ?? [];
    const kind = KINDS.get(label);
    if (!kind) return [];
    const name: string = written.startsWith('"') ? JSON.parse(written) : written;
    return isPrintableAscii(name) ? { kind, name } : [];
  });
}

/** A name that has the form of another kind is left out, so that it cannot pass for one. */
export function alternativeNames(subjectAltName: string | undefined): AlternativeName[] {
  return writtenNames(subjectAltName).filter(({ kind, name }) => classifyName(name) === kind);
}

/** Authorities put host names, addresses and e-mail addresses here. They vouch for a URI only as an alternative name. */
export function commonNames({ subject }: Named): string[] {
  return [subject?.CN ?? []].flat().filter((name) => classifyName(name) !== 'uri');
}

/** All that a caller may be admitted as: the common name, the DNS names, and then the others. */
export function callerNames(certificate: Named): string[] {
  // Earlier releases of `foca ca` wrote an e-mail address as a DNS name, and people write an IP address as one.
  const counts = ({ kind, name }: AlternativeName): boolean =>
    kind === 'dns' ? classifyName(name) !== 'uri' : classifyName(name) === kind;
  const alternatives = writtenNames(certificate.subjectaltname).filter(counts);
  const dnsFirst = alternatives.toSorted((a, b) => Number(b.kind === 'dns') - Number(a.kind === 'dns'));
  return [...commonNames(certificate).filter(isPrintableAscii), ...dnsFirst.map(({ name }) => name)].map(normalizeName);
}
