const POSIX_CLASSES = new Map([
  ['alnum', '0-9A-Za-z'],
  ['alpha', 'A-Za-z'],
  ['digit', '0-9'],
  ['lower', 'a-z'],
  ['upper', 'A-Z'],
  ['word', '\\w'],
  ['xdigit', '0-9A-Fa-f'],
  ['blank', '\\t '],
  ['space', '\\t-\\r '],
  ['graph', '!-~'],
  ['print', ' -~'],
]);

/** A named class, an escape, the start of a group or class, or one character. */
const TOKEN = /\[:\^?[a-z]+:\]|\\.|\(\?P?<\w+>|\(\?.|\[\^?\]|./gsu;
const SAME_ESCAPE = /^\\[dDwWsSbBfnrtvxpP^$\\.*+?()[\]{}|/]$/;

/** Nothing for a token that has no plain equal. */
function translate(token: string): string | undefined {
  if (token.startsWith('[:')) return POSIX_CLASSES.get(token.slice(2, -2));
  if (token.startsWith('(?')) return token === '(?:' || token.endsWith('>') ? '(?:' : undefined;
  if (token === '[]' || token === '[^]') return `${token.slice(0, -1)}\\]`;
  if (!token.startsWith('\\') || SAME_ESCAPE.test(token)) return token;
  if (token === '\\A') return '^';
  if (token === '\\z') return '$';
  const isPunctuation = /^\\[ -/:-@_`~]$/.test(token);
  return isPunctuation ? `\\x${token.charCodeAt(1).toString(16)}` : undefined;
}

/**
 * An RE2 pattern for whole values, in the ECMAScript syntax that JSON Schema uses. Nothing when it cannot be put
 * that way, as with `(?i)`: a validator must not turn away what the daemon takes.
 */
export function jsonSchemaPattern(re2: string): string | undefined {
  const tokens = (re2.match(TOKEN) ?? []).map(translate);
  if (tokens.includes(undefined)) return undefined;
  const pattern = `^(?:${tokens.join('')})$`;
  try {
    new RegExp(pattern, 'u');
    return pattern;
  } catch {
    return undefined;
  }
}
