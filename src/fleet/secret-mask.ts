export const MASK = '***';

/** Masks secrets in text that comes in pieces. It holds back what could be the start of one. */
export class SecretMask {
  readonly #stages: { readonly secret: string; held: string }[];

  constructor(secrets: readonly string[]) {
    // A short secret inside a long one would otherwise leave the rest of the long one readable.
    const longestFirst = secrets.filter((secret) => secret !== '').sort((a, b) => b.length - a.length);
    this.#stages = longestFirst.map((secret) => ({ secret, held: '' }));
  }

  /** What may be shown now. With `isLast`, nothing is held back. */
  pass(piece: string, isLast = false): string {
    let text = piece;
    for (const stage of this.#stages) {
      const parts = (stage.held + text).split(stage.secret);
      const rest = parts.pop() ?? '';
      const shown = isLast ? rest.length : Math.max(0, rest.length - stage.secret.length + 1);
      stage.held = rest.slice(shown);
      text = [...parts, rest.slice(0, shown)].join(MASK);
    }
    return text;
  }
}
