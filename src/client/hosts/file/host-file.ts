import { decodeText } from '../../../shared/text/decode.js';
import type { Warn } from '../../../shared/text/warning.js';
import { Expression } from '../expression.js';
import { NAME_THE_COLUMN } from './column-names.js';
import { findNamedHeader, requireNamedHeader } from './named-column.js';
import { checkListFormat, type ListLine } from './other-formats.js';
import { parseHostTable } from './table.js';
import { findPossibleHeader, findTableHeader } from './table-header.js';

/** A table may be in any old code page, since hosts are ASCII and the other columns are not read. */
export function decodeHostFile(bytes: Uint8Array, name: string, column?: string): string {
  try {
    return decodeText(bytes, name);
  } catch (error) {
    const text = new TextDecoder().decode(bytes).replace(/\r\n?/g, '\n');
    const header = column === undefined ? findTableHeader(text) : findNamedHeader(text, column);
    if (text.includes('\0') || !header) throw error;
    return text;
  }
}

/** A line without its comment, the separators at its end, and the quotes that a spreadsheet puts around it. */
function trimListLine(line: string): string {
  const text = line.replace(/#.*/s, '').trim();
  // Most lines need nothing more, and a file may have a million.
  if (!',;"'.includes(text.slice(-1))) return text;
  return text.replace(/(?<![\s,;])[\s,;]+$/, '').replace(/^"([^"]*)"$/, '$1');
}

function warnOfPossibleHeader(text: string, name: string, warn: Warn): void {
  const header = findPossibleHeader(text);
  if (!header) return;
  const fix = `if it is one, ${NAME_THE_COLUMN}`;
  const message = `${name}:${header.lineIndex + 1}: this line is not read as a header, so every word below it is a host; ${fix}`;
  warn({ code: 'ambiguous_host_list', message });
}

function parseHostList(text: string, name: string, warn: Warn): Expression[] {
  const lines = text.split('\n').flatMap((line, index): ListLine | [] => {
    const content = trimListLine(line);
    const isSeparatorLine = index === 0 && /^sep=.?$/i.test(content);
    return content === '' || isSeparatorLine ? [] : { text: content, where: `${name}:${index + 1}` };
  });
  checkListFormat(lines, warn);
  warnOfPossibleHeader(text, name, warn);
  return lines.map((line) => new Expression(line.text, line.where));
}

/**
 * The hosts of a file, of standard input or of a source's output: a table with a header, or a list of expressions.
 * With `column`, it is a table that has its hosts there.
 */
export function parseHostFile(text: string, name: string, warn: Warn, column?: string): Expression[] {
  const header = column === undefined ? findTableHeader(text) : requireNamedHeader(text, column, name);
  return header ? parseHostTable(text, header, name, warn) : parseHostList(text, name, warn);
}
