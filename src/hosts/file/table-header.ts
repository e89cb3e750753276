import { hostColumnOf, isAmbiguousHostColumn, isColumnName, looksLikeHost } from './column-names.js';

/** How far down a header is looked for, below titles and comments. */
const MAX_HEADER_LINE = 100;
const MAX_HEADER_LENGTH = 20_000;
const DELIMITERS = [',', ';', '\t', '|'];

/** As delimiters, these stand for any run of spaces, and for a run of two or more. */
const SPACES = ' ';
const WIDE_SPACES = '  ';

export interface TableHeader {
  /** Counted from 0. */
  readonly lineIndex: number;
  readonly delimiter: string;
  readonly cells: readonly string[];
  readonly hostColumn: number;
}

/** The columns are lined up with spaces, so the table is not CSV. */
export function isAligned(delimiter: string): boolean {
  return delimiter === SPACES || delimiter === WIDE_SPACES;
}

/** Enough to recognise a header by, without loading the CSV library for every list of hosts. */
export function splitCells(line: string, delimiter: string): string[] {
  if (delimiter === SPACES) return line.trim().split(/\s+/);
  if (delimiter === WIDE_SPACES) return line.trim().split(/\s{2,}/);
  const masked = line.replace(/"[^"]*"/g, (cell) => cell.replaceAll(delimiter, ' '));
  return masked.split(delimiter).map((cell) => cell.trim());
}

function isComment(line: string): boolean {
  return line.trimStart().startsWith('#');
}

function isContent(line: string): boolean {
  return line.trim() !== '' && !isComment(line);
}

function knownColumns({ cells }: TableHeader): number {
  return cells.filter(isColumnName).length;
}

function isTitle(line: string): boolean {
  return /[A-Z\s=]/.test(line.trim()) && !line.split(/[\s,]+/).every(looksLikeHost);
}

/** Whether a line with a host column's name in it is a header, and not a list of hosts or a comment. */
function isConvincing(header: TableHeader, lines: readonly string[]): boolean {
  const { lineIndex, delimiter, cells, hostColumn } = header;
  const line = lines[lineIndex] ?? '';
  const hasTwoKnownColumns = knownColumns(header) >= 2;
  if (isComment(line)) {
    const firstRow = lines.findIndex(isContent);
    const row = splitCells(lines[firstRow] ?? '', delimiter).filter(Boolean);
    const fitsFirstRow = firstRow > lineIndex && row.length === cells.filter(Boolean).length;
    return hasTwoKnownColumns && fitsFirstRow && !row.every((cell) => looksLikeHost(cell) && /^[a-z]/i.test(cell));
  }
  const isAmbiguous = isAmbiguousHostColumn(cells[hostColumn] ?? '');
  const isBelowTitlesOnly = lines.slice(0, lineIndex).filter(isContent).every(isTitle);
  const hasOneColumn = cells.filter(Boolean).length === 1;
  const cannotBeList = /[;|"]/.test(line);
  if (hasOneColumn) return isBelowTitlesOnly && (!isAmbiguous || cannotBeList);
  if (hasTwoKnownColumns || cannotBeList) return true;
  return isBelowTitlesOnly && !isAligned(delimiter) && !isAmbiguous && !cells.some(looksLikeHost);
}

function headersOn(lines: readonly string[], lineIndex: number, delimiters: readonly string[]): TableHeader[] {
  const line = lines[lineIndex] ?? '';
  if (line.length > MAX_HEADER_LENGTH) return [];
  return delimiters.flatMap((delimiter) => {
    const cells = splitCells(line.replace(/^\s*#+ *(?=[\w"])/, ''), delimiter);
    const hostColumn = hostColumnOf(cells);
    const header = hostColumn === undefined ? undefined : { lineIndex, delimiter, cells, hostColumn };
    return header && isConvincing(header, lines) ? header : [];
  });
}

/** The line near the top that names a column of hosts. Without one, the text is not a table. */
export function findTableHeader(text: string): TableHeader | undefined {
  const lines = text.split('\n', MAX_HEADER_LINE);
  // Excel writes and obeys this first line.
  const declared = /^"?sep=(.)/i.exec(text)?.[1];
  const best = (delimiters: readonly string[]): TableHeader | undefined =>
    lines
      .flatMap((_, lineIndex) => headersOn(lines, lineIndex, delimiters))
      .sort((a, b) => knownColumns(b) - knownColumns(a))[0];
  if (declared !== undefined) return best([declared]);
  // Spaces come last, since they also part the words of a title and of a name such as "IP address".
  const header = best(DELIMITERS) ?? best([SPACES]);
  const mayBeMiscounted = header?.delimiter === SPACES && header.hostColumn > 0;
  return mayBeMiscounted ? (best([WIDE_SPACES]) ?? header) : header;
}
