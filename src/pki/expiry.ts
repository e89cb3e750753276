// Works out when peers will stop accepting a program's own certificate chain, and warns of it.
import type { X509Certificate } from 'node:crypto';
import type { Authorities } from './authorities.js';
import { certificateLabel, expiryTime, formatDay, hasIssued, isSelfSigned } from './certificate.js';

/** How long before an expiry the warning starts. The example alert for Prometheus gives the same notice. */
const NOTICE_MS = 14 * 86_400_000;

export interface Expiry {
  readonly at: number;
  /** The authority in the chain that expires before the certificate itself, if there is one. */
  readonly authority: X509Certificate | undefined;
}

interface ChainPath {
  readonly firstToExpire: X509Certificate;
  readonly reachesAuthority: boolean;
}

const byExpiry = (a: ChainPath, b: ChainPath): number => expiryTime(a.firstToExpire) - expiryTime(b.firstToExpire);

/**
 * A peer needs only one path to an authority, so the longest-lived such path counts. If no path is known to reach an
 * authority, any path that is in date may be in use. Returns one path at most.
 */
function choosePath(paths: readonly ChainPath[]): ChainPath[] {
  const sorted = paths.toSorted(byExpiry);
  const isCurrent = ({ firstToExpire }: ChainPath): boolean => expiryTime(firstToExpire) >= Date.now();
  const path = sorted.findLast(({ reachesAuthority }) => reachesAuthority) ?? sorted.find(isCurrent) ?? sorted.at(-1);
  return path ? [path] : [];
}

function findPath(
  leaf: X509Certificate,
  sent: readonly X509Certificate[],
  trusted: readonly X509Certificate[],
): ChainPath {
  const known = new Map<X509Certificate, ChainPath>();

  function pathFrom(certificate: X509Certificate): ChainPath {
    const visited = known.get(certificate);
    if (visited) return visited;
    const own = { firstToExpire: certificate, reachesAuthority: trusted.includes(certificate) };
    // This is recorded before the issuers are visited, because two authorities may have signed each other.
    known.set(certificate, own);
    if (isSelfSigned(certificate)) return own;
    const issuersIn = (list: readonly X509Certificate[]): X509Certificate[] =>
      list.filter((issuer) => hasIssued(issuer, certificate));
    const trustedIssuers = issuersIn(trusted);
    // A peer that has the root needs no copy of it. Otherwise it may use its own intermediate or the one that is sent.
    const sentIssuers = trustedIssuers.some(isSelfSigned) ? [] : issuersIn(sent);
    const parts = [own, ...choosePath(trustedIssuers.map(pathFrom)), ...choosePath(sentIssuers.map(pathFrom))];
    const [{ firstToExpire } = own] = parts.toSorted(byExpiry);
    const path = { firstToExpire, reachesAuthority: parts.some(({ reachesAuthority }) => reachesAuthority) };
    known.set(certificate, path);
    return path;
  }

  return pathFrom(leaf);
}

/** Assumes that peers trust the same `authorities`, from which TLS also completes a chain. */
export function chainExpiry(
  certificate: X509Certificate,
  chain: readonly X509Certificate[],
  authorities: Authorities | undefined,
): Expiry {
  const path = findPath(certificate, chain, authorities?.inUse ?? []);
  const { firstToExpire } = path.reachesAuthority ? path : findPath(certificate, chain, authorities?.all ?? []);
  return { at: expiryTime(firstToExpire), authority: firstToExpire === certificate ? undefined : firstToExpire };
}

/**
 * Returns no warning until `noticeMs` before the expiry. The warning gives a date and not the time left, so that a log
 * can recognise it as a repeat.
 */
export function expiryWarnings(
  { path, expiry }: { path: string; expiry: Expiry },
  noticeMs: number = NOTICE_MS,
): string[] {
  const left = expiry.at - Date.now();
  if (left > noticeMs) return [];
  const what = expiry.authority
    ? `the authority ${certificateLabel(expiry.authority)} in its chain`
    : 'the certificate';
  const day = formatDay(expiry.at);
  const when = left < 0 ? `has expired (${day})` : `expires on ${day}`;
  return [`${path}: ${what} ${when}; renew it`];
}
