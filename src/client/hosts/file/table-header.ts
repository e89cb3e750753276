// Decides whether a host file is a table, by looking for a header that names a column of hosts.

import { quoted } from '../../../shared/text/printable.js';
import { findHostColumn, isAddressColumn, isAmbiguousHostColumn, isColumnName, looksLikeHost } from './column-names.js';
import {
  hasExpressionSyntax,
  isAddress,
  isAligned,
  isComment,
  isContent,
  namesHosts,
  SPACES,
  splitCells,
  splitListLine,
  WIDE_SPACES,
  withoutTrailingComment,
} from './line-shapes.js';

/** How far down a header is looked for, below titles and comments. */
export const MAX_HEADER_LINE = 100;
const MAX_HEADER_LENGTH = 20_000;
export const DELIMITERS = [',', ';', '\t', '|'];

export interface TableHeader {
  /** The header's line, counted from 0. */
  readonly lineIndex: number;
  readonly delimiter: string;
  readonly cells: readonly string[];
  readonly hostColumn: number;
  /** The user has said which column holds the hosts. */
  readonly isNamed?: boolean;
}

/** A possible header is not read as one. The file is read as a list, with a warning. */
type LineKind = 'header' | 'possible header' | 'no header';

function countKnownColumns({ cells }: TableHeader): number {
  return cells.filter(isColumnName).length;
}

function isTitle(line: string): boolean {
  return /[A-Z\s=]/.test(line.trim()) && !line.split(/[\s,]+/).every(looksLikeHost);
}

/** Whether one of the header's columns of addresses has an address in this row. */
export function hasAddressInPlace(header: TableHeader, row: readonly string[]): boolean {
  return header.cells.some((title, column) => isAddressColumn(title) && isAddress(row[column] ?? ''));
}

function isSurelyListLine(line: string): boolean {
  const words = splitListLine(line);
  return words.some(hasExpressionSyntax) || (words.length > 0 && words.every(isAddress));
}

function isHeaderItself(row: readonly string[]): boolean {
  return findHostColumn(row) !== undefined && row.filter(isColumnName).length >= 2 && !row.some(namesHosts);
}

/** Lines such as `web1 server no` and `server node` have two names of columns, but may as well be hosts. */
function mayBeHosts(line: string): boolean {
  const words = splitListLine(line);
  const mayBeHost = (word: string): boolean =>
    namesHosts(word) || (isAmbiguousHostColumn(word) && /^[a-z]+$/.test(word));
  const startsWithHost = namesHosts(words[0] ?? '') && !/[A-Z]/.test(line);
  return startsWithHost || words.every(mayBeHost);
}

/** Most comments above a list are prose, such as `# Rack servers`, so the rows have to show that they are a table. */
function classifyComment(header: TableHeader, lines: readonly string[]): LineKind {
  const { lineIndex, delimiter, cells } = header;
  const firstRowIndex = lines.findIndex(isContent);
  const firstRow = lines[firstRowIndex] ?? '';
  const row = splitCells(firstRow, delimiter);
  const fitsFirstRow = firstRowIndex > lineIndex && row.filter(Boolean).length === cells.filter(Boolean).length;
  if (countKnownColumns(header) < 2 || !fitsFirstRow) return 'no header';
  if (isHeaderItself(row)) return 'no header';
  if (delimiter === ';' || delimiter === '|') return 'header';

  const words = splitListLine(firstRow);
  const isNameBesideAddress = hasAddressInPlace(header, row) && !words.every(isAddress);
  const hasOtherCells = !isAligned(delimiter) && !words.every(namesHosts);
  if (!isNameBesideAddress && !hasOtherCells) return 'no header';
  return lines.filter(isContent).some(isSurelyListLine) ? 'possible header' : 'header';
}

function classifyLine(header: TableHeader, lines: readonly string[]): LineKind {
  const { lineIndex, delimiter, cells, hostColumn } = header;
  const line = lines[lineIndex] ?? '';
  const isAmbiguous = isAmbiguousHostColumn(cells[hostColumn] ?? '');
  const isBelowTitlesOnly = lines.slice(0, lineIndex).filter(isContent).every(isTitle);
  const hasOneColumn = cells.filter(Boolean).length === 1;
  const cannotBeList = /[;|"]/.test(line);
  const isClearTitle = !isAmbiguous || cannotBeList;
  if (hasOneColumn) return isBelowTitlesOnly && isClearTitle ? 'header' : 'no header';
  if (cannotBeList) return 'header';
  if (countKnownColumns(header) >= 2) return mayBeHosts(line) ? 'possible header' : 'header';
  const isPlainHeader = isBelowTitlesOnly && !isAligned(delimiter) && !isAmbiguous && !cells.some(looksLikeHost);
  return isPlainHeader ? 'header' : 'no header';
}

function headersOn(
  lines: readonly string[],
  lineIndex: number,
  delimiters: readonly string[],
  wanted: LineKind,
): TableHeader[] {
  const line = lines[lineIndex] ?? '';
  if (line.length > MAX_HEADER_LENGTH) return [];
  const classify = isComment(line) ? classifyComment : classifyLine;
  const titles = withoutTrailingComment(line.replace(/^\s*#+ *(?=[\w"])/, ''));
  return delimiters.flatMap((delimiter) => {
    const cells = splitCells(titles, delimiter);
    const hostColumn = findHostColumn(cells);
    const header = hostColumn === undefined ? undefined : { lineIndex, delimiter, cells, hostColumn };
    return header && classify(header, lines) === wanted ? header : [];
  });
}

/** Excel writes and obeys a first line such as `sep=;`. */
export function declaredDelimiter(text: string): string | undefined {
  return /^"?sep=(.)/i.exec(text)?.[1];
}

function findHeader(text: string, wanted: LineKind): TableHeader | undefined {
  const lines = text.split('\n', MAX_HEADER_LINE).map(withoutTrailingComment);
  const declared = declaredDelimiter(text);
  const best = (delimiters: readonly string[]): TableHeader | undefined =>
    lines
      .flatMap((_, lineIndex) => headersOn(lines, lineIndex, delimiters, wanted))
      .sort((a, b) => countKnownColumns(b) - countKnownColumns(a))[0];
  if (declared !== undefined) return best([declared]);
  // Spaces are tried last, since they also separate the words of a title, and of a name such as "IP address".
  const header = best(DELIMITERS) ?? best([SPACES]);
  const mayBeMiscounted = header?.delimiter === SPACES && header.hostColumn > 0;
  return mayBeMiscounted ? (best([WIDE_SPACES]) ?? header) : header;
}

/** The line near the top that names a column of hosts. Without one, the text is not a table. */
export function findTableHeader(text: string): TableHeader | undefined {
  return findHeader(text, 'header');
}

/** In a list, the line that may have been meant as a header. */
export function findPossibleHeader(text: string): TableHeader | undefined {
  return findHeader(text, 'possible header');
}

/** A column's name for a message. */
export function columnTitle(header: TableHeader, column: number): string {
  return quoted((header.cells[column] ?? '').replaceAll('"', ''));
}
