// Finds the certificates in a PEM file.
import { X509Certificate } from 'node:crypto';
import { decodeText, readBounded } from '../shared/text/decode.js';
import { InputError } from '../shared/text/errors.js';
import { MIB } from '../shared/text/units.js';

export interface PemFile {
  readonly path: string;
  readonly text: string;
}

export interface CertificateBlock {
  /** Where the block starts, as `PATH:LINE`. */
  readonly place: string;
  readonly label: string;
  readonly certificate: X509Certificate;
  /** What follows the certificate in a `TRUSTED CERTIFICATE` block. */
  readonly trailer: Buffer;
}

const DER_SEQUENCE = 0x30;
/** This matches only at the start of a line, as in OpenSSL, so a block that is commented out does not count. */
const BEGIN = /^\ufeff?-----BEGIN ((?:X509 |TRUSTED )?CERTIFICATE)-----\s*$/;
const BASE64_LINE = /^[A-Za-z\d+/=\s]*$/;

export function readPemFile(path: string): PemFile {
  const bytes = readBounded(path, MIB);
  if (bytes[0] === DER_SEQUENCE && !bytes.includes('-----BEGIN')) {
    throw new InputError(
      `${path}: this looks like DER or PKCS #12; convert it to PEM with openssl x509, pkey or pkcs12`,
    );
  }
  return { path, text: decodeText(bytes, path) };
}

export function encodePem(der: Buffer, label: string = 'CERTIFICATE'): string {
  return `-----BEGIN ${label}-----\n${der.toString('base64').replace(/.{1,64}/g, '$&\n')}-----END ${label}-----\n`;
}

/** Goes through PEM, because Node would prefer any PEM text that it finds inside the raw bytes. */
export function certificateFromDer(der: Buffer): X509Certificate {
  return new X509Certificate(encodePem(der));
}

/** Decodes the lines from `start` to the block's end line. Returns undefined if anything but Base64 comes first. */
function decodeBlockBody(lines: readonly string[], start: number, label: string): Buffer | undefined {
  let end = start;
  while (end < lines.length && BASE64_LINE.test(lines[end] ?? '')) end++;
  if (lines[end]?.trimEnd() !== `-----END ${label}-----`) return undefined;
  return Buffer.from(lines.slice(start, end).join(''), 'base64');
}

function parseBody(body: Buffer): Pick<CertificateBlock, 'certificate' | 'trailer'> | undefined {
  try {
    const certificate = certificateFromDer(body);
    // Node decodes the key only when it is asked for it, and throws then if it is damaged.
    void certificate.publicKey;
    return { certificate, trailer: body.subarray(certificate.raw.length) };
  } catch {
    return undefined;
  }
}

export interface Certificates {
  readonly blocks: readonly [CertificateBlock, ...CertificateBlock[]];
  /** The places of the blocks that cannot be read. */
  readonly damaged: readonly string[];
}

export function describeDamage(place: string): string {
  return `${place}: this certificate is damaged or cut short; copy it again`;
}

/** Throws unless the file's first certificate can be read. Keys and other text between the blocks are passed over. */
export function parseCertificates({ path, text }: PemFile): Certificates {
  const lines = text.split('\n');
  const blocks: CertificateBlock[] = [];
  const damaged: string[] = [];
  for (const [index, line] of lines.entries()) {
    const label = BEGIN.exec(line)?.[1];
    if (label === undefined) continue;
    const place = `${path}:${index + 1}`;
    const body = decodeBlockBody(lines, index + 1, label);
    const parsed = body && parseBody(body);
    if (parsed) blocks.push({ place, label, ...parsed });
    else if (blocks.length > 0) damaged.push(place);
    else throw new InputError(describeDamage(place));
  }
  const [first, ...rest] = blocks;
  if (!first) throw new InputError(`${path}: this is not a PEM certificate`);
  return { blocks: [first, ...rest], damaged };
}

/** Parses a certificate and the authorities that follow it. None may be damaged, because all are sent to the peer. */
export function parseChain(file: PemFile): Certificates['blocks'] {
  const { blocks, damaged } = parseCertificates(file);
  if (damaged[0] !== undefined) throw new InputError(describeDamage(damaged[0]));
  return blocks;
}

/** Reads the first certificate in a file. */
export function readCertificate(path: string): X509Certificate {
  return parseChain(readPemFile(path))[0].certificate;
}
