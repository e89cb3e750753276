import { quotedForms } from './quoted-forms.js';

export const MASK = '***';

/** Only this many characters are compared when looking for the start of a secret, which keeps the search linear. */
const MAX_COMPARED_PREFIX = 16;

/** Whether a mask is given text, or UTF-8 with one character for each byte. */
type Units = 'text' | 'bytes';

/** All hosts of a job share one list of secrets, so the escaped forms are computed once for each list. */
const knownForms = new WeakMap<readonly string[], Record<Units, string[]>>();

function secretForms(secrets: readonly string[]): Record<Units, string[]> {
  const known = knownForms.get(secrets);
  if (known) return known;
  const all = new Set(secrets.flatMap(quotedForms).filter((form) => form !== ''));
  // The longest forms are masked first. Otherwise a short secret inside a long one would leave the rest readable.
  const text = [...all].sort((a, b) => b.length - a.length);
  const forms = { text, bytes: text.map((form) => Buffer.from(form).toString('latin1')) };
  knownForms.set(secrets, forms);
  return forms;
}

/** How many bytes the longest form of any of the secrets has. */
export function maxSecretBytes(secrets: readonly string[]): number {
  return secretForms(secrets).bytes.reduce((most, form) => Math.max(most, form.length), 0);
}

/** Returns the index at which the end of `text` could be the start of `form`, or the text's length if there is none. */
function possibleStart(text: string, form: string): number {
  const first = form.charAt(0);
  for (let at = text.indexOf(first, text.length - form.length + 1); at >= 0; at = text.indexOf(first, at + 1)) {
    if (form.startsWith(text.slice(at, at + MAX_COMPARED_PREFIX))) return at;
  }
  return text.length;
}

/**
 * Masks secrets, plain or escaped, in text that arrives in pieces. It holds back text that could be the start of a
 * secret.
 */
export class SecretMask {
  readonly #stages: { readonly form: string; held: string }[];

  constructor(secrets: readonly string[], units: Units = 'text') {
    this.#stages = secretForms(secrets)[units].map((form) => ({ form, held: '' }));
  }

  /** Takes the next piece, and returns the text that may be shown now. With `isLast`, nothing is held back. */
  pass(piece: string, isLast = false): string {
    let text = piece;
    for (const stage of this.#stages) {
      const parts = (stage.held + text).split(stage.form);
      const rest = parts.pop() ?? '';
      const shown = isLast ? rest.length : possibleStart(rest, stage.form);
      stage.held = rest.slice(shown);
      text = [...parts, rest.slice(0, shown)].join(MASK);
    }
    return text;
  }
}
