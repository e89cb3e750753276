import { invisibleCharacterIn, TYPOGRAPHIC_QUOTES } from '../text/lookalikes.js';

const EXTRA_COMMA = 'this line has a comma too many; remove it';
const QUOTED = /"(?:[^"\\]|\\.)*"|'[^']*'/g;

/** Each sign is looked for in the line after its quoted texts have been emptied. */
const CAUSES: readonly (readonly [sign: RegExp, cause: string])[] = [
  [/^```/, 'this line is a Markdown fence; remove it'],
  [
    new RegExp(`[:,[]\\s*[${TYPOGRAPHIC_QUOTES}]|^\\s*(?:- )?[${TYPOGRAPHIC_QUOTES}]`),
    'this line has typographic quotes; type plain ones',
  ],
  [/^\s*[\u2013\u2014\u2022]\s/, 'an item of a list starts with a plain "-"'],
  [/^\s*[\w-]+\uff1a/, 'this line has a full-width colon; type a plain one and a space'],
  [/(?:[:,[]\s*|-\s+)\{%/, 'a value that starts with a placeholder must be in quotes'],
  [/^\s*\/[/*]|[,{[]\s+\/\/ /, 'a comment starts with "#", not with "/"'],
  [/:\s+\[\[? .* \]\]?\s*(?:&&|\|\||;)|:\s+\[\[ /, 'a script that starts with "[" must be in quotes'],
  [
    /(?::\s+|^\s*(?:-\s+)?)[[{].*[^\s,[{:][[{]/,
    'inside [...] or {...}, a value that holds a bracket must be in quotes, as in ["web[01-03]"]',
  ],
  [/,\s*,|[[{]\s*,/, EXTRA_COMMA],
  [/^\s*[a-z_]+:[^\s:]/, 'a key needs a space after its colon'],
  [/^\s*[a-z_]+ ?= ?\S/, 'write "key: value", not "key=value"'],
];

/**
 * Names a typing mistake on the line at `offset`. The parser's or the schema's own message would not lead anyone to it.
 */
export function likelyCause(text: string, offset: number): string | undefined {
  if (text[offset] === ',' && text.slice(offset + 1).trim() === '') return EXTRA_COMMA;
  const start = offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
  const end = text.indexOf('\n', start);
  const written = text.slice(start, Math.min(end < 0 ? text.length : end, start + 1000));
  const line = written.replace(QUOTED, '""').replace(/(?:^| )#.*/, '');
  const invisible = invisibleCharacterIn(line);
  return invisible ? `this line has ${invisible}` : CAUSES.find(([sign]) => sign.test(line))?.[1];
}
