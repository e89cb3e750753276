// Checks the names that a certificate is to have, and converts them to and from its subject alternative names.
import { isIPv6 } from 'node:net';
import type { Extension } from '@peculiar/x509';
import { addressNumber } from '../../shared/protocol/network.js';
import { InputError } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { CERTIFICATE_NAME, classifyName, EMAIL_NAME, type NameKind, normalizeName } from '../names.js';
import { x509 } from './x509.js';

/** What the certificate library calls each kind of name. */
const LIBRARY_TYPES = { dns: 'dns', ip: 'ip', email: 'email', uri: 'url' } as const satisfies Record<NameKind, string>;
/** `classifyName` has already checked an IP address, so its pattern accepts anything. */
const NAME_PATTERNS = { dns: CERTIFICATE_NAME, ip: /./, email: EMAIL_NAME, uri: /^[!-~]{1,2048}$/ };

const IPV4_MAPPED = /^0000(?::0000){4}:ffff:/;

/** Writes eight groups of four digits. The certificate library misreads shorter forms, such as `::ffff:10.1.2.3`. */
function expandIpv6(address: string): string {
  const digits = addressNumber(address).toString(16).padStart(32, '0');
  return digits.replace(/.{4}(?!$)/g, '$&:');
}

/**
 * The entries that a name needs in a certificate. An IPv4 address in its IPv6 form gets both, because a client
 * compares the bytes of whichever form it was given.
 */
function certifiedForms(name: string): string[] {
  if (!isIPv6(name)) return [name];
  const full = expandIpv6(name);
  if (!IPV4_MAPPED.test(full)) return [full];
  const ipv4 = Buffer.from(full.slice(-9).replace(':', ''), 'hex').join('.');
  return [full, ipv4];
}

/**
 * Throws at a name that cannot be certified. Returns the first name, which names the files, and so cannot be a path or
 * "ca".
 */
export function checkNames(names: readonly string[]): string {
  const bad = names.find((name) => !NAME_PATTERNS[classifyName(name)].test(name));
  if (bad !== undefined) throw new InputError(`${quoted(bad)} is not a host name, an address or a caller's name`);
  const zoned = names.find((name) => classifyName(name) === 'ip' && name.includes('%'));
  if (zoned)
    throw new InputError(`${quoted(zoned)} has a zone, which a certificate cannot hold; leave out the "%" part`);
  const [first] = names;
  if (first === undefined) throw new InputError('the request has no name; give one with --name');
  if (classifyName(first) === 'uri') {
    throw new InputError(
      `${quoted(first)} cannot be the first name, which names the files; put a plain name before it`,
    );
  }
  if (first.toLowerCase() === 'ca') throw new InputError('"ca" is the name of the authority; choose another');
  return first;
}

/**
 * Accepts other kinds under the DNS label, because earlier releases wrote an e-mail address that way and some tools
 * write an IP address that way.
 */
export function namesInExtensions(extensions: readonly Extension[]): string[] {
  const names = extensions.flatMap((each) =>
    each instanceof x509.SubjectAlternativeNameExtension ? each.names.items : [],
  );
  const uriAsDnsName = names.find(({ type, value }) => type === 'dns' && classifyName(value) === 'uri');
  if (uriAsDnsName) throw new InputError(`the URI ${quoted(uriAsDnsName.value)} is given as a DNS name`);
  return names
    .filter(({ type, value }) => type === 'dns' || type === LIBRARY_TYPES[classifyName(value)])
    .map(({ value }) => value);
}

export function namesExtension(names: readonly string[]): Extension {
  const entries = [...new Set(names.flatMap(certifiedForms))];
  return new x509.SubjectAlternativeNameExtension(
    entries.map((value) => ({ type: LIBRARY_TYPES[classifyName(value)], value })),
  );
}

/** Whether `names` includes `name`, in any of its spellings. */
export function includesName(name: string, names: readonly string[]): boolean {
  const normalForms = (each: string): string[] => certifiedForms(normalizeName(each));
  const known = names.flatMap(normalForms);
  return normalForms(name).every((form) => known.includes(form));
}
