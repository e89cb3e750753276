/** Control characters, and the marks that reorder or break a line on display. Tab is let through. */
const UNPRINTABLE = /(?!\t)[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;

function escapeCharacter(char: string): string {
  const code = char.charCodeAt(0);
  return code > 0xff ? `\\u${code.toString(16)}` : `\\x${code.toString(16).padStart(2, '0')}`;
}

/** Makes text one line that is safe on a terminal: ESC becomes `\x1b`, and a newline becomes `\x0a`. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escapeCharacter);
}

export function shortened(text: string, maxLength: number): string {
  return text.length > maxLength ? `${text.slice(0, maxLength).toWellFormed()}...` : text;
}

/** Prepares a user's text for a message: it is shortened, made printable and put in quotes. */
export function quoted(text: string): string {
  return `"${printable(shortened(text, 80))}"`;
}
