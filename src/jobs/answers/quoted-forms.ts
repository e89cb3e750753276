// Lists the ways in which shells and common encoders escape a text, so that a secret is also masked when it is escaped.

type Quoting = (text: string) => string;

const C_ESCAPES: Readonly<Record<string, string>> = {
  '\x07': '\\a',
  '\b': '\\b',
  '\t': '\\t',
  '\n': '\\n',
  '\v': '\\v',
  '\f': '\\f',
  '\r': '\\r',
  '\x1b': '\\E',
  '\\': '\\\\',
  "'": "\\'",
};

const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

function octal(char: string): string {
  return Array.from(Buffer.from(char), (byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('');
}

function unicodeEscape(unit: string): string {
  return `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

function percent(char: string): string {
  return Array.from(Buffer.from(char), (byte) => `%${byte.toString(16).toUpperCase().padStart(2, '0')}`).join('');
}

/** Some shells leave out the empty pair of quotes that would stand at either end. */
function singleQuoted(between: Quoting): Quoting {
  return (text) => text.replace(/'+/g, (quotes) => `'${between(quotes)}'`).replace(/^'|'$/g, '');
}

const bashTrace: Quoting = (text) => text.replaceAll("'", "'\\''");
const json: Quoting = (text) => JSON.stringify(text).slice(1, -1);
const asciiJson: Quoting = (text) => json(text).replace(/[\x7f-\uffff]/g, unicodeEscape);
const jqJson: Quoting = (text) => json(text).replace(/\x7f/g, unicodeEscape);

const SHELL: readonly Quoting[] = [
  bashTrace,
  singleQuoted((quotes) => quotes.replaceAll("'", "\\'")),
  singleQuoted((quotes) => `"${quotes}"`),
  (text) => text.replaceAll("'", `'"'"'`),
  (text) => text.replace(/["$\\`]/g, '\\$&'),
  // These three are bash's printf %q, and its $'...' in a UTF-8 locale and in the C locale.
  (text) => text.replace(/[ !"$&'()*,;<>?[\\\]^`{|}]|^[#~]/g, '\\$&'),
  (text) => text.replace(/[\p{Cc}\\']/gu, (char) => C_ESCAPES[char] ?? octal(char)),
  (text) => text.replace(/[^ -~]|[\\']/gu, (char) => C_ESCAPES[char] ?? octal(char)),
];

const JSON_STRING: readonly Quoting[] = [
  json,
  jqJson,
  asciiJson,
  // PHP also escapes the slash, and Go what HTML would act on.
  (text) => asciiJson(text).replaceAll('/', '\\/'),
  (text) => json(text).replace(/[<>&]/g, unicodeEscape),
];

const URL_PART: readonly Quoting[] = [/[^\w.~-]/gu, /[^\w.~!*'()-]/gu, /[^\w.*-]/gu].flatMap((unsafe) => [
  (text) => text.replace(unsafe, percent),
  (text) => text.replace(unsafe, percent).replaceAll('%20', '+'),
]);

const MARKUP: readonly Quoting[] = ["'", '&apos;', '&#39;', '&#x27;'].map(
  (apostrophe) => (text) => text.replace(/[&<>"']/g, (char) => ENTITIES[char] ?? apostrophe),
);

/** SQL, YAML and CSV escape a quote by doubling it. */
const DOUBLED: readonly Quoting[] = ["'", '"'].map((quote) => (text) => text.replaceAll(quote, quote + quote));

/** A text is escaped twice when a script that builds JSON is traced, or when a JSON log holds a trace or other JSON. */
const NESTED: readonly Quoting[] = [
  (text) => bashTrace(json(text)),
  (text) => bashTrace(jqJson(text)),
  (text) => json(bashTrace(text)),
  (text) => json(json(text)),
  (text) => json(jqJson(text)),
];

const QUOTINGS = [...SHELL, ...JSON_STRING, ...URL_PART, ...MARKUP, ...DOUBLED, ...NESTED];

/** Returns the text itself and each distinct escaped form of it, without the surrounding quotes. */
export function quotedForms(text: string): string[] {
  return [...new Set([text, ...QUOTINGS.map((quote) => quote(text))])];
}
