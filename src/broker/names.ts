// The name that a host or a caller has at the broker, and its form inside a subject.
import type { PeerCertificate } from 'node:tls';
import { alternativeNames, classifyName, commonNames, normalizeName } from '../pki/names.js';
import { bracketed, hostKey, isHost, withoutPort } from '../shared/protocol/host.js';

/**
 * Returns the one spelling of a name: as `normalizeName` has it, with no final dot, and an IPv6 address in brackets.
 */
export function canonicalName(name: string): string {
  return classifyName(name) === 'uri' ? normalizeName(name) : (bracketed(name) ?? hostKey(name));
}

export function isHostName(name: string): boolean {
  return isHost(name) && withoutPort(name) === name;
}

/**
 * Returns the name that a certificate's holder has at the broker. That is the common name, unless the certificate is
 * valid only for other host names or addresses, in which case it is the first of those. If there is none of these, it
 * is the first e-mail address or URI.
 */
export function firstCertificateName(certificate: PeerCertificate): string | undefined {
  const alternatives = alternativeNames(certificate.subjectaltname).map(({ name }) => canonicalName(name));
  const [common] = commonNames(certificate).map(canonicalName);
  // Earlier releases of `foca ca` wrote an e-mail address as a DNS name.
  const isAlsoDnsName = certificate.subjectaltname?.toLowerCase().split(', ').includes(`dns:${common}`);
  if (common !== undefined && (isAlsoDnsName || alternatives.includes(common))) return common;
  return alternatives.find((name) => ['dns', 'ip'].includes(classifyName(name))) ?? common ?? alternatives[0];
}

function percentEncoded(char: string): string {
  return Buffer.from(char).toString('hex').replace(/../g, '%$&');
}

/**
 * Encodes a name as one token of a subject. If the dots were kept, `web2` would be allowed to receive the messages of
 * `web2.example.com`.
 */
export function encodeSubjectToken(name: string): string {
  return name.replace(/[^\w@.-]/gu, percentEncoded).replaceAll('.', '~');
}

/** Returns the host that a token stands for, or undefined unless that host would write exactly this token. */
export function decodeHostToken(token: string): string | undefined {
  const fromHex = (_: string, hex: string): string => String.fromCharCode(Number.parseInt(hex, 16));
  const name = token.replaceAll('~', '.').replace(/%([\da-f]{2})/g, fromHex);
  return isHostName(name) && encodeSubjectToken(canonicalName(name)) === token ? name : undefined;
}
