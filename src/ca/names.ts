import { isIP } from 'node:net';
import type { Extension } from '@peculiar/x509';
import { CERTIFICATE_NAME } from '../text/certificate.js';
import { InputError } from '../text/errors.js';
import { quoted } from '../text/printable.js';
import { certifiedForms } from './addresses.js';
import { x509 } from './x509.js';

/** The first name, which names the files. None can be a path or the authority's own. */
export function checkNames(names: readonly string[]): string {
  const bad = names.find((name) => !isIP(name) && !CERTIFICATE_NAME.test(name));
  if (bad !== undefined) throw new InputError(`${quoted(bad)} is not a host name, an address or a caller's name`);
  const zoned = names.find((name) => name.includes('%'));
  if (zoned)
    throw new InputError(`${quoted(zoned)} has a zone, which a certificate cannot hold; leave out the "%" part`);
  const [first] = names;
  if (first === undefined) throw new InputError('the request has no name; give one with --name');
  if (first.toLowerCase() === 'ca') throw new InputError('"ca" is the name of the authority; choose another');
  return first;
}

export function alternativeNames(extensions: readonly Extension[]): string[] {
  const names = extensions.flatMap((each) =>
    each instanceof x509.SubjectAlternativeNameExtension ? each.names.items : [],
  );
  return names.flatMap(({ type, value }) => (type === 'dns' || type === 'ip' ? value : []));
}

export function namesExtension(names: readonly string[]): Extension {
  const entries = [...new Set(names.flatMap(certifiedForms))];
  return new x509.SubjectAlternativeNameExtension(
    entries.map((value) => ({ type: isIP(value) ? 'ip' : 'dns', value })),
  );
}

/** Whether `names` has this one, in any case and any form of an address. */
export function isAmong(name: string, names: readonly string[]): boolean {
  const formsOf = (each: string): string[] => certifiedForms(each.toLowerCase());
  const known = names.flatMap(formsOf);
  return formsOf(name).every((form) => known.includes(form));
}
