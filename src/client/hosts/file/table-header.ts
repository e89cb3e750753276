import { quoted } from '../../../shared/text/printable.js';
import { hostColumnOf, isAddressColumn, isAmbiguousHostColumn, isColumnName, looksLikeHost } from './column-names.js';
import {
  hasExpressionSyntax,
  isAddress,
  isAligned,
  isComment,
  isContent,
  namesHosts,
  SPACES,
  splitCells,
  WIDE_SPACES,
  withoutTrailingComment,
  wordsOf,
} from './line-shapes.js';

/** How far down a header is looked for, below titles and comments. */
export const MAX_HEADER_LINE = 100;
const MAX_HEADER_LENGTH = 20_000;
export const DELIMITERS = [',', ';', '\t', '|'];

export interface TableHeader {
  /** Counted from 0. */
  readonly lineIndex: number;
  readonly delimiter: string;
  readonly cells: readonly string[];
  readonly hostColumn: number;
  /** The user has said which column holds the hosts. */
  readonly isNamed?: boolean;
}

/** A doubtful line is not taken as the header, but the list that it stands in is warned of. */
type Verdict = 'header' | 'doubtful' | 'no header';

function knownColumns({ cells }: TableHeader): number {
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
  const words = wordsOf(line);
  return words.some(hasExpressionSyntax) || (words.length > 0 && words.every(isAddress));
}

function isHeaderItself(row: readonly string[]): boolean {
  return hostColumnOf(row) !== undefined && row.filter(isColumnName).length >= 2 && !row.some(namesHosts);
}

/** `web1 server no` and `server node` have two names of columns, but may as well be hosts. */
function mayBeHosts(line: string): boolean {
  const words = wordsOf(line);
  const mayBeHost = (word: string): boolean =>
    namesHosts(word) || (isAmbiguousHostColumn(word) && /^[a-z]+$/.test(word));
  const startsWithHost = namesHosts(words[0] ?? '') && !/[A-Z]/.test(line);
  return startsWithHost || words.every(mayBeHost);
}

/** Most comments above a list are prose, such as `# Rack servers`, so the rows have to show that they are a table. */
function judgeComment(header: TableHeader, lines: readonly string[]): Verdict {
  const { lineIndex, delimiter, cells } = header;
  const firstRowIndex = lines.findIndex(isContent);
  const firstRow = lines[firstRowIndex] ?? '';
  const row = splitCells(firstRow, delimiter);
  const fitsFirstRow = firstRowIndex > lineIndex && row.filter(Boolean).length === cells.filter(Boolean).length;
  if (knownColumns(header) < 2 || !fitsFirstRow) return 'no header';
  if (isHeaderItself(row)) return 'no header';
  if (delimiter === ';' || delimiter === '|') return 'header';

  const words = wordsOf(firstRow);
  const isNameBesideAddress = hasAddressInPlace(header, row) && !words.every(isAddress);
  const hasOtherCells = !isAligned(delimiter) && !words.every(namesHosts);
  if (!isNameBesideAddress && !hasOtherCells) return 'no header';
  return lines.filter(isContent).some(isSurelyListLine) ? 'doubtful' : 'header';
}

function judgeLine(header: TableHeader, lines: readonly string[]): Verdict {
  const { lineIndex, delimiter, cells, hostColumn } = header;
  const line = lines[lineIndex] ?? '';
  const isAmbiguous = isAmbiguousHostColumn(cells[hostColumn] ?? '');
  const isBelowTitlesOnly = lines.slice(0, lineIndex).filter(isContent).every(isTitle);
  const hasOneColumn = cells.filter(Boolean).length === 1;
  const cannotBeList = /[;|"]/.test(line);
  if (hasOneColumn) return isBelowTitlesOnly && (!isAmbiguous || cannotBeList) ? 'header' : 'no header';
  if (cannotBeList) return 'header';
  if (knownColumns(header) >= 2) return mayBeHosts(line) ? 'doubtful' : 'header';
  const isPlainHeader = isBelowTitlesOnly && !isAligned(delimiter) && !isAmbiguous && !cells.some(looksLikeHost);
  return isPlainHeader ? 'header' : 'no header';
}

function headersOn(
  lines: readonly string[],
  lineIndex: number,
  delimiters: readonly string[],
  wanted: Verdict,
): TableHeader[] {
  const line = lines[lineIndex] ?? '';
  if (line.length > MAX_HEADER_LENGTH) return [];
  const judge = isComment(line) ? judgeComment : judgeLine;
  const titles = withoutTrailingComment(line.replace(/^\s*#+ *(?=[\w"])/, ''));
  return delimiters.flatMap((delimiter) => {
    const cells = splitCells(titles, delimiter);
    const hostColumn = hostColumnOf(cells);
    const header = hostColumn === undefined ? undefined : { lineIndex, delimiter, cells, hostColumn };
    return header && judge(header, lines) === wanted ? header : [];
  });
}

/** Excel writes and obeys a first line such as `sep=;`. */
export function declaredDelimiter(text: string): string | undefined {
  return /^"?sep=(.)/i.exec(text)?.[1];
}

function findHeader(text: string, wanted: Verdict): TableHeader | undefined {
  const lines = text.split('\n', MAX_HEADER_LINE).map(withoutTrailingComment);
  const declared = declaredDelimiter(text);
  const best = (delimiters: readonly string[]): TableHeader | undefined =>
    lines
      .flatMap((_, lineIndex) => headersOn(lines, lineIndex, delimiters, wanted))
      .sort((a, b) => knownColumns(b) - knownColumns(a))[0];
  if (declared !== undefined) return best([declared]);
  // Spaces come last, since they also part the words of a title and of a name such as "IP address".
  const header = best(DELIMITERS) ?? best([SPACES]);
  const mayBeMiscounted = header?.delimiter === SPACES && header.hostColumn > 0;
  return mayBeMiscounted ? (best([WIDE_SPACES]) ?? header) : header;
}

/** The line near the top that names a column of hosts. Without one, the text is not a table. */
export function findTableHeader(text: string): TableHeader | undefined {
  return findHeader(text, 'header');
}

/** In a list, the line that may have been meant as a header. */
export function findDoubtfulHeader(text: string): TableHeader | undefined {
  return findHeader(text, 'doubtful');
}

/** A column's name for a message. */
export function titleOf(header: TableHeader, column: number): string {
  return quoted((header.cells[column] ?? '').replaceAll('"', ''));
}
