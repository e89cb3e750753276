/** What word processors and chat programs put in place of `"` and `'`. */
export const TYPOGRAPHIC_QUOTES = '\u2018\u2019\u201a\u201c\u201d\u201e';

const INVISIBLE = /[\u00a0\u00ad\u2000-\u200b\u202f\u2060\u3000\ufeff]/;

/** Finds the first character that looks like a space or like nothing, and names it and its fix for a message. */
export function invisibleCharacterIn(text: string): string | undefined {
  const char = INVISIBLE.exec(text)?.[0];
  if (char === undefined) return undefined;
  if (char === '\u00a0') return 'a no-break space; type a plain one';
  const code = `U+${char.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
  return /\p{Zs}/u.test(char)
    ? `the unusual space ${code}; type a plain one`
    : `the invisible character ${code}; remove it`;
}
