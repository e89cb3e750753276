// Questions about one certificate.
import type { X509Certificate } from 'node:crypto';
import { quoted } from '../shared/text/printable.js';

export const SIDES = ['server', 'client'] as const;
export type Side = (typeof SIDES)[number];

const EXTENDED_KEY_USAGE = { server: '1.3.6.1.5.5.7.3.1', client: '1.3.6.1.5.5.7.3.2' };

export function isValidFor(side: Side, certificate: X509Certificate): boolean {
  return certificate.keyUsage?.includes(EXTENDED_KEY_USAGE[side]) ?? true;
}

/** A date that cannot be read counts as long past. */
export function parseExpiry(date: string): number {
  return Date.parse(date) || 0;
}

export function expiryTime({ validTo }: X509Certificate): number {
  return parseExpiry(validTo);
}

export function isInDate(certificate: X509Certificate, time: number): boolean {
  return Date.parse(certificate.validFrom) <= time && time <= expiryTime(certificate);
}

export function formatDay(time: number): string {
  return new Date(time).toISOString().slice(0, 10);
}

export function isSelfSigned(certificate: X509Certificate): boolean {
  if (certificate.subject !== certificate.issuer) return false;
  // The first test is quicker, but fails for a key that may not sign other certificates.
  return certificate.checkIssued(certificate) || certificate.verify(certificate.publicKey);
}

export function hasIssued(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return issuer !== certificate && certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);
}

/** What a message calls it. */
export function certificateLabel({ subject = '', subjectAltName = '' }: X509Certificate): string {
  return quoted(/^CN=(.*)$/m.exec(subject)?.[1] ?? (subject.replaceAll('\n', ', ') || subjectAltName));
}
