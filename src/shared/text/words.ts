export class OpenQuoteError extends Error {}

/** Splits text into words, treating quotes and backslashes as a shell does. Nothing is expanded. */
export function splitWords(text: string): string[] {
  const words: string[] = [];
  let word: string | undefined;
  let quote = '';
  for (let at = 0; at < text.length; at++) {
    let char = text.charAt(at);
    if (quote === '' && (char === ' ' || char === '\t' || char === '\n')) {
      if (word !== undefined) words.push(word);
      word = undefined;
      continue;
    }
    if (char === quote) {
      quote = '';
      char = '';
    } else if (quote === '' && (char === "'" || char === '"')) {
      quote = char;
      char = '';
    } else if (char === '\\' && at + 1 < text.length) {
      if (quote === '' || (quote === '"' && '"\\$`'.includes(text.charAt(at + 1)))) char = text.charAt(++at);
    }
    word = (word ?? '') + char;
  }
  if (quote !== '') throw new OpenQuoteError(`the quote ${quote} is never closed`);
  if (word !== undefined) words.push(word);
  return words;
}

/** Quotes a word, if it needs quotes, so that `splitWords` reads it back unchanged. */
export function quoteWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
