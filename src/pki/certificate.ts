// Checks on a single X.509 certificate: its dates, its usage and its issuer.
import type { X509Certificate } from 'node:crypto';
import { quoted } from '../shared/text/printable.js';

export const SIDES = ['server', 'client'] as const;
export type Side = (typeof SIDES)[number];

const EXTENDED_KEY_USAGE = { server: '1.3.6.1.5.5.7.3.1', client: '1.3.6.1.5.5.7.3.2' };

/** A certificate without an extended key usage is valid for both sides. Node calls that extension `keyUsage`. */
export function isValidFor(side: Side, certificate: X509Certificate): boolean {
  return certificate.keyUsage?.includes(EXTENDED_KEY_USAGE[side]) ?? true;
}

/** Returns milliseconds since the epoch. A date that cannot be read counts as long past. */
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
  // `checkIssued` is quicker, but it fails for a key that may not sign other certificates.
  return certificate.checkIssued(certificate) || certificate.verify(certificate.publicKey);
}

export function hasIssued(issuer: X509Certificate, certificate: X509Certificate): boolean {
  return issuer !== certificate && certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey);
}

/** The quoted name by which a message refers to a certificate. */
export function certificateLabel({ subject = '', subjectAltName = '' }: X509Certificate): string {
  const commonName = /^CN=(.*)$/m.exec(subject)?.[1];
  const wholeSubject = subject.replaceAll('\n', ', ');
  return quoted(commonName ?? (wholeSubject || subjectAltName));
}
