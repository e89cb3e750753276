import { quotedForms } from './quoted-forms.js';

export const MASK = '***';

/** Comparing no more than this keeps the search for a secret's start linear. */
const MAX_COMPARED_PREFIX = 16;

/** Whether a mask is given text, or UTF-8 with one character for each byte. */
type Units = 'text' | 'bytes';

/** Every host of a call has the same list of secrets, so their forms are worked out and held once. */
const knownForms = new WeakMap<readonly string[], Record<Units, string[]>>();

function secretForms(secrets: readonly string[]): Record<Units, string[]> {
  const known = knownForms.get(secrets);
  if (known) return known;
  const all = new Set(secrets.flatMap(quotedForms).filter((form) => form !== ''));
  // A short secret inside a long one would otherwise leave the rest of the long one readable.
  const text = [...all].sort((a, b) => b.length - a.length);
  const forms = { text, bytes: text.map((form) => Buffer.from(form).toString('latin1')) };
  knownForms.set(secrets, forms);
  return forms;
}

/** Where `form` may begin in a text that does not hold all of it, or else the text's length. */
function possibleStart(text: string, form: string): number {
  const first = form.charAt(0);
  for (let at = text.indexOf(first, text.length - form.length + 1); at >= 0; at = text.indexOf(first, at + 1)) {
    if (form.startsWith(text.slice(at, at + MAX_COMPARED_PREFIX))) return at;
  }
  return text.length;
}

/** Masks secrets, plain or quoted, in text that comes in pieces. It holds back what could be the start of one. */
export class SecretMask {
  readonly #stages: { readonly form: string; held: string }[];

  constructor(secrets: readonly string[], units: Units = 'text') {
    this.#stages = secretForms(secrets)[units].map((form) => ({ form, held: '' }));
  }

  /** What may be shown now. With `isLast`, nothing is held back. */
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
