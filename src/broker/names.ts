// The name that a host or a caller has at the broker, and its form inside a subject.
import type { PeerCertificate } from 'node:tls';
import { bracketed, isHost, keyOf, withoutPort } from '../hosts/host.js';

/** One spelling for each name: in lower case, with no final dot, and an IPv6 address short and in brackets. */
export function canonicalName(name: string): string {
  return bracketed(name) ?? keyOf(name);
}

export function isHostName(name: string): boolean {
  return isHost(name) && withoutPort(name) === name;
}

/** The common name, unless the certificate is valid only for other names. Then it is the first of those. */
export function firstNameOf({ subject, subjectaltname = '' }: PeerCertificate): string | undefined {
  // Node puts a name with odd characters in quotes and escapes its commas, so no name can pose as two.
  const entries = subjectaltname.split(', ').flatMap((entry) => /^(?:DNS|IP Address):([^"]+)$/.exec(entry)?.[1] ?? []);
  const alternatives = entries.map(canonicalName);
  const [common] = [subject?.CN ?? []].flat().map(canonicalName);
  return common !== undefined && alternatives.includes(common) ? common : (alternatives[0] ?? common);
}

function percentEncoded(char: string): string {
  return Buffer.from(char).toString('hex').replace(/../g, '%$&');
}

/** A name as one token. With its dots kept, `web2` would be allowed to hear `web2.example.com`. */
export function tokenOf(name: string): string {
  return name.replace(/[^\w@.-]/gu, percentEncoded).replaceAll('.', '~');
}

/** The host that a token stands for. Nothing unless that host would write the token just so. */
export function hostOfToken(token: string): string | undefined {
  const fromHex = (_: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
  const name = token.replaceAll('~', '.').replace(/%([\da-f]{2})/g, fromHex);
  return isHostName(name) && tokenOf(canonicalName(name)) === token ? name : undefined;
}
