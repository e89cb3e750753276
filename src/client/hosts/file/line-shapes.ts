// What one line of a host file looks like, before it is known whether the file is a list or a table.
import { isIP } from 'node:net';
import { looksLikeHost } from './column-names.js';

/** As delimiters, these stand for any run of spaces, and for a run of two or more. */
export const SPACES = ' ';
export const WIDE_SPACES = '  ';

/** Whether the columns are lined up with spaces, in which case the table is not CSV. */
export function isAligned(delimiter: string): boolean {
  return delimiter === SPACES || delimiter === WIDE_SPACES;
}

/** Splits well enough to recognise a header, so that the CSV library is not loaded for every list of hosts. */
export function splitCells(line: string, delimiter: string): string[] {
  if (delimiter === SPACES) return line.trim().split(/\s+/);
  if (delimiter === WIDE_SPACES) return line.trim().split(/\s{2,}/);
  const masked = line.replace(/"[^"]*"/g, (cell) => cell.replaceAll(delimiter, ' '));
  return masked.split(delimiter).map((cell) => cell.trim());
}

/** The words that a list would have on this line. */
export function splitListLine(line: string): string[] {
  return line.split(/[\s,]+/).filter(Boolean);
}

export function isComment(line: string): boolean {
  return line.trimStart().startsWith('#');
}

export function isContent(line: string): boolean {
  return line.trim() !== '' && !isComment(line);
}

/** Whether a word is an IP address, with or without a port. */
export function isAddress(word: string): boolean {
  return isIP(word) !== 0 || isIP(word.replace(/:\d+$/, '').replace(/^\[(.*)\]$/, '$1')) !== 0;
}

/** Whether a word has a range, a tag, a wildcard or an operator. */
export function hasExpressionSyntax(word: string): boolean {
  return !isAddress(word) && /^[-@$]+\w|^[!&^]|[[{*?]|[!&^][\w@$]/.test(word);
}

/** Whether a word stands for hosts by its form alone. */
export function namesHosts(word: string): boolean {
  return looksLikeHost(word) || isAddress(word) || /^-?[@$]\w|^-[a-z]|^[\w.-]*(?:\[\d|\{\w)/i.test(word);
}

/** In `Serial #,host` and `role,# of CPUs,host` the mark belongs to the name of a column. */
function isMarkInColumnName(before: string, after: string): boolean {
  const endsCell = /^(?: *[,;|]|\t)/.test(after);
  const startsCell = /(?:[,;]|\| ?)$/.test(before) || (before.endsWith('\t') && after.includes('\t'));
  return (endsCell || startsCell) && !splitListLine(before).some(namesHosts);
}

/** The line up to its first `#` outside quotes. A line that is all comment stays whole. */
export function withoutTrailingComment(line: string): string {
  if (!line.includes('#') || isComment(line)) return line;
  const mark = line.replace(/"[^"]*"/g, (cell) => ' '.repeat(cell.length)).indexOf('#');
  if (mark < 0) return line;
  const before = line.slice(0, mark);
  return isMarkInColumnName(before, line.slice(mark + 1)) ? line : before;
}
