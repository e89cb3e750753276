import { invisibleCharacterIn, TYPOGRAPHIC_QUOTES } from '../../shared/text/lookalikes.js';

/** Matches a JSON string. An unclosed string matches too, which keeps the search linear. */
const STRING = /"(?:[^"\\]|\\.?)*(?:"|$)/gs;

const CAUSES: readonly (readonly [sign: RegExp, cause: string])[] = [
  [new RegExp(`['${TYPOGRAPHIC_QUOTES}]`), 'JSON takes only plain double quotes'],
  [/\/[/*]|#/, 'JSON has no comments; remove this one'],
  [/,(?=\s*[\]}])/, 'JSON allows no comma before a closing bracket; remove it'],
  [/(?<=[{,]\s{0,80})[A-Za-z_][\w-]*:/, 'a key needs double quotes, which a shell may have removed'],
  [/\b(?:True|False|None)\b/, 'JSON writes true and false in lower case'],
  [/(?<=["\]}\d]\s{1,80})"/, 'a comma is missing before this'],
];

function lineAndColumn(text: string, offset: number): string {
  const before = text.slice(0, offset);
  return `line ${before.split('\n').length}, column ${offset - before.lastIndexOf('\n')}`;
}

/**
 * Says where a text stops being JSON, and why. Unlike the parser's message it quotes nothing, because the text may hold
 * a secret.
 */
export function jsonFault(text: string, error: unknown): string {
  // The contents of strings are blanked, at the same length, so that only the syntax around them is searched.
  const structure = text.replace(
    STRING,
    (string) => '"'.padEnd(string.length - 1, '_') + (string.length > 1 ? '"' : ''),
  );
  for (const [sign, cause] of CAUSES) {
    const at = structure.search(sign);
    if (at >= 0) return ` at ${lineAndColumn(text, at)}: ${cause}`;
  }
  const offset = /at position (\d+)(?: \(line.*\))?$/.exec(String(error))?.[1];
  const place = offset === undefined ? '' : ` at ${lineAndColumn(text, Number(offset))}`;
  const invisible = invisibleCharacterIn(structure);
  if (invisible) return `${place}: it holds ${invisible}`;
  const endsEarly = Number(offset) >= text.trimEnd().length || /end of JSON input$/.test(String(error));
  return endsEarly ? ': it ends before its last quote or bracket is closed' : place;
}
