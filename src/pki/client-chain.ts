// Checks that a client's certificate chain is still trusted. TLS verifies the chain only once, and a connection can
// outlive both the chain's dates and the trust in its authority.
import type { X509Certificate } from 'node:crypto';
import type { PeerCertificate } from 'node:tls';
import type { Authority } from './authorities.js';
import { expiryTime, hasIssued, isInDate, parseExpiry } from './certificate.js';
import { certificateFromDer } from './pem.js';

type ChainLink = PeerCertificate & { readonly issuerCertificate?: ChainLink };

const MAX_CHAIN_LENGTH = 10;
const EXPIRED = 'CERT_HAS_EXPIRED';

const rejectsClients = ({ rejected }: Authority): boolean => rejected?.includes('client') ?? false;

/**
 * OpenSSL does not check the dates of an intermediate at which a chain ends. This returns when the first such
 * intermediate expires, or 0 if one is out of date at `time`.
 */
function firstIntermediateExpiry(authorities: readonly Authority[], time: number): number {
  const unchecked = authorities.filter((each) => each.isIntermediate && !rejectsClients(each));
  return Math.min(...unchecked.map((each) => (isInDate(each, time) ? expiryTime(each) : 0)));
}

/** A caller's self-signed certificate may be listed as its own authority. */
function isCopyOfRoot({ raw }: X509Certificate, authority: Authority): boolean {
  return !authority.isIntermediate && authority.raw.equals(raw);
}

function sameAuthority(a: Authority, b: Authority): boolean {
  return a.raw.equals(b.raw) && rejectsClients(a) === rejectsClients(b);
}

/** Whether `after` trusts all that `before` did. */
function retainsAllTrust(before: readonly Authority[], after: readonly Authority[]): boolean {
  const isSubset = (some: readonly Authority[], all: readonly Authority[]): boolean =>
    some.every((one) => all.some((other) => sameAuthority(one, other)));
  return before === after || (isSubset(before, after) && isSubset(after.filter(rejectsClients), before));
}

/**
 * Whether signatures lead from the first certificate in `sent` to a trust anchor in `trusted`, using only certificates
 * that are in date at `time`.
 */
function hasPath(sent: readonly X509Certificate[], trusted: readonly Authority[], time: number): boolean {
  const reached = new Set<Authority>(sent.slice(0, 1));
  // A loop over a set also visits what is added meanwhile.
  for (const certificate of reached) {
    if (!isInDate(certificate, time) || rejectsClients(certificate)) continue;
    const issuers = trusted.filter((issuer) => hasIssued(issuer, certificate) || isCopyOfRoot(certificate, issuer));
    if (trusted.includes(certificate) && (issuers.length === 0 || !certificate.isIntermediate)) return true;
    // As in OpenSSL, a trusted issuer comes before one that was sent.
    const next = issuers.length > 0 ? issuers : sent.filter((issuer) => issuer.ca && hasIssued(issuer, certificate));
    for (const issuer of next) reached.add(issuer);
  }
  return false;
}

/** A client's certificates, and the authorities that TLS checked them against. */
export class ClientChain {
  readonly #sentDer: readonly Buffer[];
  #verifiedBy: readonly Authority[];
  #verifiedAt = Date.now();
  readonly #leafExpiresAt: number;
  /** Until this time no certificate expires, so the last verdict holds and no signature needs to be checked again. */
  #verdictValidUntil: number;

  constructor(leaf: ChainLink, verifiedBy: readonly Authority[]) {
    const links = new Set([leaf]);
    for (const { issuerCertificate } of links) {
      if (issuerCertificate && links.size < MAX_CHAIN_LENGTH) links.add(issuerCertificate);
    }
    this.#sentDer = [...links].map(({ raw }) => raw);
    this.#verifiedBy = verifiedBy;
    this.#leafExpiresAt = parseExpiry(leaf.valid_to);
    const expiries = [...links].map((link) => parseExpiry(link.valid_to));
    this.#verdictValidUntil = Math.min(...expiries, firstIntermediateExpiry(verifiedBy, this.#verifiedAt));
  }

  /** Returns why these authorities do not trust the chain now, or undefined if they do. */
  faultUnder(trusted: readonly Authority[]): string | undefined {
    const now = Date.now();
    if (now > this.#leafExpiresAt) return EXPIRED;
    const isStillTrusted = retainsAllTrust(this.#verifiedBy, trusted);
    if (isStillTrusted && now <= this.#verdictValidUntil) return undefined;
    const sent = this.#sentDer.map(certificateFromDer);
    if (hasPath(sent, trusted, now)) {
      this.#verifiedBy = trusted;
      this.#verifiedAt = now;
      this.#verdictValidUntil = Math.min(...[...sent, ...trusted].map(expiryTime).filter((expiry) => expiry >= now));
      return undefined;
    }
    if (!isStillTrusted) return 'the authorities have changed since it connected';
    // Node shows no intermediate of a resumed session, and only one of two cross-signed intermediates. If the path was
    // hidden in this way from the start, the verdict of TLS stands.
    const isPathHidden = !hasPath(sent, this.#verifiedBy, this.#verifiedAt);
    return isPathHidden && now <= firstIntermediateExpiry(this.#verifiedBy, now) ? undefined : EXPIRED;
  }
}
