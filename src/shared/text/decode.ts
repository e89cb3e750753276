import { closeSync, openSync, readSync } from 'node:fs';
import { InputError, reasonOf } from './errors.js';
import { formatSize } from './units.js';

function detectEncoding(bytes: Uint8Array): string {
  const [first, second] = bytes;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** Decoded text. If `isDamaged` is set, some bytes were not valid in `encoding` and have become U+FFFD. */
export interface Decoded {
  readonly text: string;
  readonly encoding: string;
  readonly isDamaged: boolean;
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark, and turns every line ending into `\n`. */
export function decodeLeniently(bytes: Uint8Array, name: string): Decoded {
  const encoding = detectEncoding(bytes);
  let text: string;
  let isDamaged = false;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    text = new TextDecoder(encoding).decode(bytes);
    isDamaged = true;
  }
  if (text.includes('\0')) throw new InputError(`${name}: this is not UTF-8 or UTF-16 text; save the file as UTF-8`);
  return { text: text.replace(/\r\n?/g, '\n'), encoding, isDamaged };
}

/**
 * Whether a line has an invalid byte before any `#` comment. Such a byte comes from an old code page and is ambiguous,
 * but in a comment its meaning does not matter.
 */
export function isDamagedOutsideComment(line: string): boolean {
  const at = line.indexOf('\ufffd');
  if (at < 0) return false;
  const outsideQuotes = line.slice(0, at).replace(/"[^"]*"?|'[^']*'?/g, '_');
  return !/(?:^|\s)#/.test(outsideQuotes);
}

export function damageError(name: string, line: number, { encoding }: Decoded): InputError {
  return new InputError(`${name}:${line}: this line is not valid ${encoding.toUpperCase()}; save the file as UTF-8`);
}

/** Decodes as `decodeLeniently` does, but throws for an invalid byte outside a comment. */
export function decodeText(bytes: Uint8Array, name: string): string {
  const decoded = decodeLeniently(bytes, name);
  const index = decoded.isDamaged ? decoded.text.split('\n').findIndex(isDamagedOutsideComment) : -1;
  if (index >= 0) throw damageError(name, index + 1, decoded);
  return decoded.text;
}

/** Reads a file, pipe or device, but never more than `maxBytes` of it. */
export function readBounded(path: string, maxBytes: number): Buffer {
  const chunks: Buffer[] = [];
  let size = 0;
  let fd: number | undefined;
  try {
    fd = openSync(path, 'r');
    while (size <= maxBytes) {
      const chunk = Buffer.allocUnsafe(64 * 1024);
      const count = readSync(fd, chunk);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, count));
      size += count;
    }
  } catch (error) {
    throw new InputError(`${path}: cannot read: ${reasonOf(error)}`);
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
  throw new InputError(`${path}: the file is larger than the limit of ${formatSize(maxBytes)}`);
}

export function readText(path: string, maxBytes: number): string {
  return decodeText(readBounded(path, maxBytes), path);
}
