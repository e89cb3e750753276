import type { Extension } from '@peculiar/x509';
import { InputError } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { CERTIFICATE_NAME, classifyName, EMAIL_NAME, type NameKind, normalizeName } from '../names.js';
import { certifiedForms } from './addresses.js';
import { x509 } from './x509.js';

/** What the certificate library calls each kind. */
const TYPES = { dns: 'dns', ip: 'ip', email: 'email', uri: 'url' } as const satisfies Record<NameKind, string>;
/** An address has been checked by the time that its kind is known. */
const FORMS = { dns: CERTIFICATE_NAME, ip: /./, email: EMAIL_NAME, uri: /^[!-~]{1,2048}$/ };

/** The first name, which names the files. None can be a path or the authority's own. */
export function checkNames(names: readonly string[]): string {
  const bad = names.find((name) => !FORMS[classifyName(name)].test(name));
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

/** Earlier releases wrote an e-mail address as a DNS name, and some tools do so with an IP address. */
export function namesIn(extensions: readonly Extension[]): string[] {
  const names = extensions.flatMap((each) =>
    each instanceof x509.SubjectAlternativeNameExtension ? each.names.items : [],
  );
  const posing = names.find(({ type, value }) => type === 'dns' && classifyName(value) === 'uri');
  if (posing) throw new InputError(`the URI ${quoted(posing.value)} is given as a DNS name`);
  return names
    .filter(({ type, value }) => type === 'dns' || type === TYPES[classifyName(value)])
    .map(({ value }) => value);
}

export function namesExtension(names: readonly string[]): Extension {
  const entries = [...new Set(names.flatMap(certifiedForms))];
  return new x509.SubjectAlternativeNameExtension(
    entries.map((value) => ({ type: TYPES[classifyName(value)], value })),
  );
}

/** Whether `names` has this one, in any of its spellings. */
export function isAmong(name: string, names: readonly string[]): boolean {
  const formsOf = (each: string): string[] => certifiedForms(normalizeName(each));
  const known = names.flatMap(formsOf);
  return formsOf(name).every((form) => known.includes(form));
}
