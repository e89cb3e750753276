// When a program's own chain stops being accepted.
import type { X509Certificate } from 'node:crypto';
import type { Authorities } from './authorities.js';
import { certificateLabel, expiryTime, formatDay, hasIssued, isSelfSigned } from './certificate.js';

/** The example alert for Prometheus gives the same notice. */
const NOTICE_MS = 14 * 86_400_000;

export interface Expiry {
  readonly at: number;
  /** The authority in the chain that ends before the certificate itself, if there is one. */
  readonly authority: X509Certificate | undefined;
}

interface Path {
  readonly firstToExpire: X509Certificate;
  readonly reachesAuthority: boolean;
}

const byExpiry = (a: Path, b: Path): number => expiryTime(a.firstToExpire) - expiryTime(b.firstToExpire);

/** A peer needs only one path to an authority. If none is known to reach one, any that is in date may be in use. */
function pathInUse(paths: readonly Path[]): Path[] {
  const sorted = paths.toSorted(byExpiry);
  const isCurrent = ({ firstToExpire }: Path): boolean => expiryTime(firstToExpire) >= Date.now();
  const path = sorted.findLast(({ reachesAuthority }) => reachesAuthority) ?? sorted.find(isCurrent) ?? sorted.at(-1);
  return path ? [path] : [];
}

function findPath(leaf: X509Certificate, sent: readonly X509Certificate[], trusted: readonly X509Certificate[]): Path {
  const known = new Map<X509Certificate, Path>();

  function pathFrom(certificate: X509Certificate): Path {
    const visited = known.get(certificate);
    if (visited) return visited;
    const own = { firstToExpire: certificate, reachesAuthority: trusted.includes(certificate) };
    // Noted at once, since authorities may have signed each other.
    known.set(certificate, own);
    if (isSelfSigned(certificate)) return own;
    const issuersIn = (list: readonly X509Certificate[]): X509Certificate[] =>
      list.filter((issuer) => hasIssued(issuer, certificate));
    const trustedIssuers = issuersIn(trusted);
    // A peer that has the root needs no copy of it. Otherwise it may use its own intermediate or the one that is sent.
    const sentIssuers = trustedIssuers.some(isSelfSigned) ? [] : issuersIn(sent);
    const parts = [own, ...pathInUse(trustedIssuers.map(pathFrom)), ...pathInUse(sentIssuers.map(pathFrom))];
    const [{ firstToExpire } = own] = parts.toSorted(byExpiry);
    const path = { firstToExpire, reachesAuthority: parts.some(({ reachesAuthority }) => reachesAuthority) };
    known.set(certificate, path);
    return path;
  }

  return pathFrom(leaf);
}

/** Peers are taken to trust the same `authorities`. TLS also completes a chain from those. */
export function chainExpiry(
  certificate: X509Certificate,
  chain: readonly X509Certificate[],
  authorities: Authorities | undefined,
): Expiry {
  const path = findPath(certificate, chain, authorities?.inUse ?? []);
  const { firstToExpire } = path.reachesAuthority ? path : findPath(certificate, chain, authorities?.all ?? []);
  return { at: expiryTime(firstToExpire), authority: firstToExpire === certificate ? undefined : firstToExpire };
}

/** Nothing until `noticeMs` before the end. It gives a date, so that a log can tell that it has said this already. */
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
  return [`${path}: ${what} ${left < 0 ? `has expired (${day})` : `expires on ${day}`}; renew it`];
}
