// Turns a file of authorities into what TLS must be given to trust exactly those.
//
// OpenSSL ends a chain only at a self-signed certificate, or at one whose trust settings say that it may. So an
// intermediate whose issuer is not in the file is given such settings. Node's `allowPartialTrustChain` would do the
// same, but `tls.createServer` ignores it.
import type { X509Certificate } from 'node:crypto';
import {
  certificateLabel,
  expiryTime,
  formatDay,
  hasIssued,
  isSelfSigned,
  isValidFor,
  SIDES,
  type Side,
} from './certificate.js';
import { type CertificateBlock, describeDamage, type PemFile, parseCertificates } from './pem.js';
import { encodeTrustedPem, parseTrustSettings, type TrustSettings } from './trust-settings.js';

export interface Authority extends X509Certificate {
  readonly isIntermediate?: boolean;
  /** The sides for which no chain may pass through this authority. */
  readonly rejected?: readonly Side[];
}

export interface Authorities {
  /**
   * The value for the `ca` option of `node:tls`. It is never empty, because Node would then trust the system's
   * authorities.
   */
  readonly pem: string;
  /**
   * Whether a chain may end at an intermediate. OpenSSL checks the dates of that intermediate only when it is told to.
   */
  readonly endsAtIntermediate: boolean;
  /** The authorities that are in `pem`. */
  readonly inUse: readonly Authority[];
  /** Every certificate in the file, including those that have expired. */
  readonly all: readonly X509Certificate[];
  readonly warnings: readonly string[];
}

interface Entry extends CertificateBlock, TrustSettings {
  readonly isRoot: boolean;
}

const REJECT_ALL: TrustSettings = { trusted: [], rejected: SIDES };

const canIssue = ({ isRoot, certificate }: Entry): boolean => isRoot || certificate.ca;
const hasExpired = ({ certificate }: Entry): boolean => expiryTime(certificate) < Date.now();

/** Trust settings override a certificate's extended key usage, so the settings must repeat its limit to one side. */
function markAsAnchor(entry: Entry): Entry {
  const isAllowed = (side: Side): boolean => isValidFor(side, entry.certificate) && !entry.rejected.includes(side);
  return { ...entry, trusted: SIDES.filter(isAllowed), rejected: SIDES.filter((side) => !isAllowed(side)) };
}

/**
 * Lets a chain end at each intermediate whose issuer is not in the file. Any other intermediate stays subject to its
 * issuer's dates and constraints.
 */
function markAnchors(entries: readonly Entry[]): Entry[] {
  const hasIssuer = ({ certificate }: Entry): boolean =>
    entries.some((issuer) => hasIssued(issuer.certificate, certificate) && canIssue(issuer));
  return entries.map((entry) => {
    const standsAlone = !entry.isRoot && entry.trusted.length === 0 && !hasIssuer(entry);
    return standsAlone ? markAsAnchor(entry) : entry;
  });
}

/** Finds the trust anchors that have not expired, and every current authority that descends from them. */
function findUsable(entries: readonly Entry[]): Set<Entry> {
  const current = entries.filter((entry) => canIssue(entry) && !hasExpired(entry));
  const usable = new Set(current.filter(({ isRoot, trusted }) => isRoot || trusted.length > 0));
  const dependent = current.filter((entry) => !usable.has(entry));
  // A loop over a set also visits what is added meanwhile.
  for (const issuer of usable) {
    for (const entry of dependent) if (hasIssued(issuer.certificate, entry.certificate)) usable.add(entry);
  }
  return usable;
}

/**
 * Leaves out a certificate for a key that has signed an earlier intermediate, and so is trusted already. Node follows
 * a peer's chain through the file until it finds a root, and would never leave a loop of cross-signed certificates.
 */
function dropCrossSigningLoops(usable: ReadonlySet<Entry>): Set<Entry> {
  const kept = new Set<Entry>();
  for (const entry of usable) {
    const hasSigned = ({ isRoot, certificate }: Entry): boolean => !isRoot && hasIssued(entry.certificate, certificate);
    const isRedundant = !entry.isRoot && entry.trailer.length === 0 && [...kept].some(hasSigned);
    if (!isRedundant) kept.add(entry);
  }
  return kept;
}

function describeUnusable(entry: Entry): string {
  const label = certificateLabel(entry.certificate);
  if (!canIssue(entry)) return `${label} is not an authority, so it vouches for nobody; list its issuer instead`;
  if (hasExpired(entry))
    return `the authority ${label} expired on ${formatDay(expiryTime(entry.certificate))}; remove it`;
  if (entry.rejected.length === SIDES.length) return `the authority ${label} is valid for neither side of TLS`;
  return `the authority ${label} is not trusted, because its issuer in this file is not; remove one of the two`;
}

function readEntries(file: PemFile): { entries: Entry[]; damaged: string[] } {
  const parsed = parseCertificates(file);
  const damaged = [...parsed.damaged];
  const entries = parsed.blocks.map((block) => {
    const isRoot = isSelfSigned(block.certificate);
    try {
      return { ...block, isRoot, ...parseTrustSettings(block.trailer) };
    } catch {
      // The unreadable settings may have held a rejection, so the certificate is trusted for nothing.
      damaged.push(block.place);
      return { ...block, isRoot, ...REJECT_ALL };
    }
  });
  return { entries, damaged };
}

export function parseAuthorities(file: PemFile): Authorities {
  const { entries: written, damaged } = readEntries(file);
  const entries = markAnchors(written);
  const usable = findUsable(entries);
  const needed = dropCrossSigningLoops(usable);
  const kept = entries.flatMap((entry, index) => {
    if (needed.has(entry)) return entry;
    // A rejection holds for the authority's key, and so outlives the certificate that carries it.
    return written[index]?.rejected.length ? { ...entry, ...REJECT_ALL } : [];
  });
  const all = entries.map(({ certificate }) => certificate);
  const keptPems = kept.map((entry) => encodeTrustedPem(entry.certificate, entry));
  const faults = entries
    .filter((entry) => !usable.has(entry))
    .map((entry) => `${entry.place}: ${describeUnusable(entry)}`);
  return {
    // If nothing is usable, the certificates are passed without settings. They then verify no peer, and OpenSSL can say
    // why.
    pem: (kept.length > 0 ? keptPems : all).join(''),
    endsAtIntermediate: kept.some(({ isRoot, trusted }) => !isRoot && trusted.length > 0),
    inUse: kept.map(({ certificate, isRoot, rejected }) =>
      Object.assign(certificate, { isIntermediate: !isRoot, rejected }),
    ),
    all,
    warnings: [...damaged.map(describeDamage), ...faults],
  };
}
