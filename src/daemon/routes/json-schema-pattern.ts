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

/** Matches a named class, an escape, the start of a group or class, or one character. */
const TOKEN = /\[:\^?[a-z]+:\]|\\.|\(\?P?<\w+>|\(\?.|\[\^?\]|./gsu;
const SAME_ESCAPE = /^\\[dDwWsSbBfnrtvxpP^$\\.*+?()[\]{}|/]$/;

/** Returns undefined for a token that has no simple equivalent. */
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
 * Translates an RE2 pattern for whole values into the ECMAScript syntax that JSON Schema uses. Returns undefined if it
 * cannot, as for `(?i)`, because a validator must not refuse what the daemon accepts.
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
