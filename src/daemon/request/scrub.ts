import { unescapeBytes } from '../input/form.js';

/** The spellings that code is likely to give a secret. */
function spellings(secret: string): string[] {
  const formEncoded = new URLSearchParams({ '': secret }).toString().slice(1);
  return [secret, encodeURIComponent(secret), formEncoded, JSON.stringify(secret).slice(1, -1)];
}

/** The secrets as the caller happened to encode them. */
function asSent(secrets: readonly string[], form: string): string[] {
  const bytes = new Set(secrets.map((secret) => Buffer.from(secret).toString('latin1')));
  const values = form.split('&').map((field) => field.slice(field.indexOf('=') + 1));
  return values.filter((value) => bytes.has(unescapeBytes(value)));
}

/** `text` with each secret masked. `forms` are the query and the form in which they may have been sent. */
export function scrub(text: string, secrets: readonly string[], forms: readonly string[]): string {
  const all = [...secrets.flatMap(spellings), ...forms.flatMap((form) => asSent(secrets, form))];
  // A short secret inside a long one would otherwise leave the rest of the long one readable.
  const longestFirst = all.filter((spelling) => spelling !== '').sort((a, b) => b.length - a.length);
  return longestFirst.reduce((rest, spelling) => rest.replaceAll(spelling, '***'), text);
}
