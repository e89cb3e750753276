// Parses a query string or a URL-encoded form. Unlike `URLSearchParams`, it refuses bytes that are not UTF-8.
import { isUtf8 } from 'node:buffer';
import { Refusal } from '../../shared/protocol/outcome.js';

export type Pair = readonly [name: string, value: string];

/** Node gives URLs and headers one character for each byte. Bytes that are not UTF-8 are refused, never replaced. */
export function decodeUtf8(latin1: string): string {
  if (!/[\x80-\xff]/.test(latin1)) return latin1;
  const bytes = Buffer.from(latin1, 'latin1');
  if (!isUtf8(bytes)) throw new Refusal('bad_request', 'The request holds text that is not UTF-8');
  return bytes.toString();
}

/** Undoes a form's escapes. Each character of the result stands for one byte. */
export function unescapeBytes(field: string): string {
  return field
    .replaceAll('+', ' ')
    .replace(/%([0-9a-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}

function unescapeField(field: string): string {
  return decodeUtf8(unescapeBytes(field));
}

/** The fields of a query or form, in order. */
export function parseForm(latin1: string): Pair[] {
  if (latin1 === '') return [];
  return latin1.split('&').flatMap((field): Pair[] => {
    if (field === '') return [];
    const equals = field.indexOf('=');
    if (equals < 0) return [[unescapeField(field), '']];
    return [[unescapeField(field.slice(0, equals)), unescapeField(field.slice(equals + 1))]];
  });
}

/**
 * Masks everything after an "=" in a path or a name. A query whose "?" was mistyped ends up there, and may hold
 * secrets.
 */
export function maskValues(text: string): string {
  return text.replace(/(=|%3D).+/is, '$1***');
}
