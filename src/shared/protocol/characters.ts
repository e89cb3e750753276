const METACHARACTER = /[|<>;&$`\p{Cc}]/u;

export const CHARACTER_RULE = '| < > ; & $ ` and control characters are not allowed';

/** Finds the first character that callers may not send by default, and names it for a message. */
export function refusedCharacter(text: string): string | undefined {
  const char = METACHARACTER.exec(text)?.[0];
  if (char === undefined) return undefined;
  if (!/\p{Cc}/u.test(char)) return `the character "${char}"`;
  const code = `U+${char.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0')}`;
  const name = { '\0': 'NUL', '\t': 'tab', '\n': 'newline', '\r': 'carriage return' }[char];
  return `the control character ${code}${name ? ` (${name})` : ''}`;
}
