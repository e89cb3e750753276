// The settings that follow the certificate in OpenSSL's `TRUSTED CERTIFICATE` block. In DER they are a sequence that
// may start with a list of trusted purposes, and then a list of rejected ones.
import type { X509Certificate } from 'node:crypto';
import { SIDES, type Side } from './certificate.js';
import { encodePem } from './pem.js';

const TAG = { sequence: 0x30, trusted: 0x30, rejected: 0xa0 };
/** The object identifier of each purpose, in DER. */
const PURPOSE = { server: '06082b06010505070301', client: '06082b06010505070302', any: '0604551d2500' };

export interface TrustSettings {
  /** The sides for which a chain may end at this certificate. */
  readonly trusted: readonly Side[];
  /** The sides for which no chain may pass through it. */
  readonly rejected: readonly Side[];
}

interface DerElement {
  readonly tag: number;
  readonly content: Buffer;
  readonly whole: Buffer;
}

/** Throws if an element is cut short. */
function parseDerElements(bytes: Buffer): DerElement[] {
  const elements: DerElement[] = [];
  for (let at = 0; at < bytes.length; ) {
    // A length below 0x80 is one byte. Otherwise that byte's low bits count the bytes of length that follow.
    const firstLengthByte = bytes.readUInt8(at + 1);
    const isShortForm = firstLengthByte < 0x80;
    const lengthBytes = isShortForm ? 0 : firstLengthByte - 0x80;
    const length = isShortForm ? firstLengthByte : bytes.readUIntBE(at + 2, lengthBytes);
    const start = at + 2 + lengthBytes;
    const end = start + length;
    if (end > bytes.length) throw new RangeError('an element is cut short');
    elements.push({ tag: bytes.readUInt8(at), content: bytes.subarray(start, end), whole: bytes.subarray(at, end) });
    at = end;
  }
  return elements;
}

function parseSides({ content }: DerElement): Side[] {
  const purposes = parseDerElements(content).map(({ whole }) => whole.toString('hex'));
  return SIDES.filter((side) => purposes.includes(PURPOSE[side]) || purposes.includes(PURPOSE.any));
}

/**
 * Throws if the settings are damaged. As in OpenSSL, a list of trusted purposes rejects every purpose that it leaves
 * out.
 */
export function parseTrustSettings(trailer: Buffer): TrustSettings {
  const lists = parseDerElements(trailer).flatMap(({ content }) => parseDerElements(content));
  const [allowed, denied = []] = [TAG.trusted, TAG.rejected].map((wanted) => {
    const list = lists.find(({ tag }) => tag === wanted);
    return list && parseSides(list);
  });
  const rejected = SIDES.filter((side) => denied.includes(side) || (allowed !== undefined && !allowed.includes(side)));
  return { trusted: allowed?.filter((side) => !rejected.includes(side)) ?? [], rejected };
}

/** An empty element is left out. Every element here is short enough for its length to take one byte. */
function encodeDerElement(tag: number, content: Buffer): Buffer {
  return content.length === 0 ? content : Buffer.concat([Buffer.of(tag, content.length), content]);
}

export function encodeTrustedPem({ raw }: X509Certificate, { trusted, rejected }: TrustSettings): string {
  const purposes = (sides: readonly Side[]): Buffer => Buffer.from(sides.map((side) => PURPOSE[side]).join(''), 'hex');
  const lists = Buffer.concat([
    encodeDerElement(TAG.trusted, purposes(trusted)),
    encodeDerElement(TAG.rejected, purposes(rejected)),
  ]);
  return encodePem(Buffer.concat([raw, encodeDerElement(TAG.sequence, lists)]), 'TRUSTED CERTIFICATE');
}
