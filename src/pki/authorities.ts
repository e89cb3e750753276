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
import { type CertificateBlock, damageMessage, type PemFile, parseCertificates } from './pem.js';
import { parseTrustSettings, pemWithSettings, type TrustSettings } from './trust-settings.js';

export interface Authority extends X509Certificate {
  readonly isIntermediate?: boolean;
  /** The sides for which no chain may pass through it. */
  readonly rejected?: readonly Side[];
}

export interface Authorities {
  /** For the `ca` option of `node:tls`. It is never empty, which would stand for the system's authorities. */
  readonly pem: string;
  /** Whether a chain may end at an intermediate. OpenSSL does not check that one's dates unless it is told to. */
  readonly endsAtIntermediate: boolean;
  readonly inUse: readonly Authority[];
  /** Those that have expired too. */
  readonly all: readonly X509Certificate[];
  readonly warnings: readonly string[];
}

interface Entry extends CertificateBlock, TrustSettings {
  readonly isRoot: boolean;
}

const REJECT_ALL: TrustSettings = { trusted: [], rejected: SIDES };

const canVouch = ({ isRoot, certificate }: Entry): boolean => isRoot || certificate.ca;
const hasExpired = ({ certificate }: Entry): boolean => expiryTime(certificate) < Date.now();

/** Trust settings override a certificate's own limit to one side, so they must repeat it. */
function withOwnSides(entry: Entry): Entry {
  const isAllowed = (side: Side): boolean => isValidFor(side, entry.certificate) && !entry.rejected.includes(side);
  return { ...entry, trusted: SIDES.filter(isAllowed), rejected: SIDES.filter((side) => !isAllowed(side)) };
}

/** An intermediate whose issuer is in the file stays under that issuer's dates and constraints. */
function withAnchorsMarked(entries: readonly Entry[]): Entry[] {
  const hasIssuer = ({ certificate }: Entry): boolean =>
    entries.some((issuer) => hasIssued(issuer.certificate, certificate) && canVouch(issuer));
  return entries.map((entry) => {
    const standsAlone = !entry.isRoot && entry.trusted.length === 0 && !hasIssuer(entry);
    return standsAlone ? withOwnSides(entry) : entry;
  });
}

/** The anchors that have not expired, and all that hangs from them. */
function usableAmong(entries: readonly Entry[]): Set<Entry> {
  const current = entries.filter((entry) => canVouch(entry) && !hasExpired(entry));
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
function withoutLoops(usable: ReadonlySet<Entry>): Set<Entry> {
  const kept = new Set<Entry>();
  for (const entry of usable) {
    const hasSigned = ({ isRoot, certificate }: Entry): boolean => !isRoot && hasIssued(entry.certificate, certificate);
    const isRedundant = !entry.isRoot && entry.trailer.length === 0 && [...kept].some(hasSigned);
    if (!isRedundant) kept.add(entry);
  }
  return kept;
}

function whyUnusable(entry: Entry): string {
  const title = certificateLabel(entry.certificate);
  if (!canVouch(entry)) return `${title} is not an authority, so it vouches for nobody; list its issuer instead`;
  if (hasExpired(entry))
    return `the authority ${title} expired on ${formatDay(expiryTime(entry.certificate))}; remove it`;
  if (entry.rejected.length === SIDES.length) return `the authority ${title} is valid for neither side of TLS`;
  return `the authority ${title} is not trusted, because its issuer in this file is not; remove one of the two`;
}

function readEntries(file: PemFile): { entries: Entry[]; damaged: string[] } {
  const parsed = parseCertificates(file);
  const damaged = [...parsed.damaged];
  const entries = parsed.blocks.map((block) => {
    const isRoot = isSelfSigned(block.certificate);
    try {
      return { ...block, isRoot, ...parseTrustSettings(block.trailer) };
    } catch {
      // What cannot be read may have been a rejection.
      damaged.push(block.place);
      return { ...block, isRoot, ...REJECT_ALL };
    }
  });
  return { entries, damaged };
}

export function parseAuthorities(file: PemFile): Authorities {
  const { entries: written, damaged } = readEntries(file);
  const entries = withAnchorsMarked(written);
  const usable = usableAmong(entries);
  const needed = withoutLoops(usable);
  const kept = entries.flatMap((entry, index) => {
    if (needed.has(entry)) return entry;
    // A rejection holds for the authority's key, and so outlives the certificate that carries it.
    return written[index]?.rejected.length ? { ...entry, ...REJECT_ALL } : [];
  });
  const all = entries.map(({ certificate }) => certificate);
  const faults = entries.filter((entry) => !usable.has(entry)).map((entry) => `${entry.place}: ${whyUnusable(entry)}`);
  return {
    // Without settings, certificates that are not usable vouch for nobody, and OpenSSL can say why.
    pem: (kept.length > 0 ? kept.map((entry) => pemWithSettings(entry.certificate, entry)) : all).join(''),
    endsAtIntermediate: kept.some(({ isRoot, trusted }) => !isRoot && trusted.length > 0),
    inUse: kept.map(({ certificate, isRoot, rejected }) =>
      Object.assign(certificate, { isIntermediate: !isRoot, rejected }),
    ),
    all,
    warnings: [...damaged.map(damageMessage), ...faults],
  };
}
