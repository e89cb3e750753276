// The settings that follow the certificate in OpenSSL's `TRUSTED CERTIFICATE` block. In DER they are a sequence that
// may start with a list of trusted purposes, and then a list of rejected ones.
import type { X509Certificate } from 'node:crypto';
import { SIDES, type Side } from './certificate.js';
import { encodePem } from './pem.js';

const TAG = { sequence: 0x30, trusted: 0x30, rejected: 0xa0 };
/** Object identifiers, in DER. */
const PURPOSE = { server: '06082b06010505070301', client: '06082b06010505070302', any: '0604551d2500' };

export interface TrustSettings {
  /** The sides for which a chain may end at this certificate. */
  readonly trusted: readonly Side[];
  /** The sides for which no chain may pass through it. */
  readonly rejected: readonly Side[];
}

interface Element {
  readonly tag: number;
  readonly content: Buffer;
  readonly whole: Buffer;
}

/** Throws if one is cut short. */
function elementsIn(bytes: Buffer): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at < bytes.length; ) {
    const first = bytes.readUInt8(at + 1);
    const lengthBytes = first < 0x80 ? 0 : first - 0x80;
    const start = at + 2 + lengthBytes;
    const end = start + (first < 0x80 ? first : bytes.readUIntBE(at + 2, lengthBytes));
    if (end > bytes.length) throw new RangeError('an element is cut short');
    elements.push({ tag: bytes.readUInt8(at), content: bytes.subarray(start, end), whole: bytes.subarray(at, end) });
    at = end;
  }
  return elements;
}

function sidesIn({ content }: Element): Side[] {
  const purposes = elementsIn(content).map(({ whole }) => whole.toString('hex'));
  return SIDES.filter((side) => purposes.includes(PURPOSE[side]) || purposes.includes(PURPOSE.any));
}

/** Throws if they are damaged. As in OpenSSL, a list of trusted purposes rejects all that it leaves out. */
export function parseTrustSettings(trailer: Buffer): TrustSettings {
  const lists = elementsIn(trailer).flatMap(({ content }) => elementsIn(content));
  const [allowed, denied = []] = [TAG.trusted, TAG.rejected].map((wanted) => {
    const list = lists.find(({ tag }) => tag === wanted);
    return list && sidesIn(list);
  });
  const rejected = SIDES.filter((side) => denied.includes(side) || (allowed !== undefined && !allowed.includes(side)));
  return { trusted: allowed?.filter((side) => !rejected.includes(side)) ?? [], rejected };
}

/** An empty one is left out. All here are short enough for their length to take one byte. */
function element(tag: number, content: Buffer): Buffer {
  return content.length === 0 ? content : Buffer.concat([Buffer.of(tag, content.length), content]);
}

export function pemWithSettings({ raw }: X509Certificate, { trusted, rejected }: TrustSettings): string {
  const purposes = (sides: readonly Side[]): Buffer => Buffer.from(sides.map((side) => PURPOSE[side]).join(''), 'hex');
  const lists = Buffer.concat([element(TAG.trusted, purposes(trusted)), element(TAG.rejected, purposes(rejected))]);
  return encodePem(Buffer.concat([raw, element(TAG.sequence, lists)]), 'TRUSTED CERTIFICATE');
}
