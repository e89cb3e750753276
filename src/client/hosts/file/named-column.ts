// A table whose column of hosts the user has named, so that nothing has to be guessed.
import { InputError } from '../../../shared/text/errors.js';
import { quoted, shortened } from '../../../shared/text/printable.js';
import { isAliasColumn, isSameColumn } from './column-names.js';
import { isComment, isContent, SPACES, splitCells, WIDE_SPACES } from './line-shapes.js';
import { DELIMITERS, declaredDelimiter, MAX_HEADER_LINE, type TableHeader } from './table-header.js';
import type { Row } from './table-rows.js';

const MAX_SHOWN_LINE = 120;

function headerOn(line: string, lineIndex: number, delimiter: string, column: string): TableHeader | [] {
  const cells = splitCells(line.replace(/^\s*#+ *(?=[\w"])/, ''), delimiter);
  const hostColumn = cells.findIndex((cell) => isSameColumn(cell, column));
  return hostColumn < 0 ? [] : { lineIndex, delimiter, cells, hostColumn, isNamed: true };
}

/** The first line near the top that has the column. A title or a comment may have the word too, so those come last. */
export function findNamedHeader(text: string, column: string): TableHeader | undefined {
  const lines = text.split('\n', MAX_HEADER_LINE);
  const declared = declaredDelimiter(text);
  const first = (delimiters: readonly string[], inComments: boolean): TableHeader | undefined =>
    lines.flatMap((line, lineIndex) =>
      isComment(line) === inComments ? delimiters.flatMap((each) => headerOn(line, lineIndex, each, column)) : [],
    )[0];
  const separators = declared === undefined ? DELIMITERS : [declared];
  const find = (inComments: boolean): TableHeader | undefined => {
    const spaced = first([SPACES], inComments);
    // Cells that hold spaces of their own cannot shift the first column.
    const aligned = spaced?.hostColumn === 0 ? spaced : (first([WIDE_SPACES], inComments) ?? spaced);
    return first(separators, inComments) ?? aligned;
  };
  return find(false) ?? find(true);
}

export function requireNamedHeader(text: string, column: string, name: string): TableHeader {
  const header = findNamedHeader(text, column);
  if (!header) {
    const top = text.split('\n', MAX_HEADER_LINE).find(isContent)?.trim() ?? '';
    throw new InputError(
      `${name}: no header in the first ${MAX_HEADER_LINE} lines has the column ${quoted(column)}; ` +
        `the first line is ${quoted(shortened(top, MAX_SHOWN_LINE))}`,
    );
  }
  if (header.cells.filter((cell) => isSameColumn(cell, column)).length > 1) {
    throw new InputError(`${name}:${header.lineIndex + 1}: two columns are called ${quoted(column)}; rename one`);
  }
  return header;
}

/** Where each of the header's cells starts in its line. */
function cellOffsets({ cells }: TableHeader, line: string): number[] {
  let from = 0;
  return cells.map((cell) => {
    const start = line.indexOf(cell, from);
    from = start + cell.length;
    return start;
  });
}

/**
 * The rows of an aligned table, with each host and alias taken from under its column's name. Counting cells would go
 * wrong where one is empty or has spaces, as in `docker node ls`. Returns undefined if the hosts do not line up
 * with the header.
 */
export function rowsByPosition(header: TableHeader, lines: readonly string[], rows: readonly Row[]): Row[] | undefined {
  const { hostColumn, lineIndex, cells } = header;
  const headerLine = lines[lineIndex] ?? '';
  const texts = rows.map(({ line }) => (lines[line - 1] ?? '').replace(/\s#.*/, ''));
  // Cells with single spaces between them can stand under another column's name by chance.
  const isPadded = [headerLine, ...texts].some((text) => text.trimEnd().includes(WIDE_SPACES));
  const hasEveryCell = rows.every((row) => row.cells.length === cells.length);
  if (!isPadded && hasEveryCell) return undefined;

  const starts = [0, ...cellOffsets(header, headerLine).slice(1)];
  const cellsUnder = (column: number): string[] | undefined => {
    const [start, end] = starts.slice(column, column + 2);
    const hasGapBefore = (text: string, at = 0): boolean => text.charAt(at - 1).trim() === '';
    const isLinedUp = texts.every((text) => hasGapBefore(text, start) && hasGapBefore(text, end));
    return isLinedUp ? texts.map((text) => text.slice(start, end).trim()) : undefined;
  };
  const hosts = cellsUnder(hostColumn);
  const aliasColumn = cells.findIndex(isAliasColumn);
  const aliases = aliasColumn < 0 ? [] : cellsUnder(aliasColumn);
  if (!hosts || (!aliases && hasEveryCell)) return undefined;
  return rows.map((row, index) => {
    const placed = cells.map(() => '');
    if (aliasColumn >= 0) placed[aliasColumn] = aliases?.[index] ?? '';
    // The first column cannot be shifted, so only an empty cell needs its position. A mark may follow its host.
    placed[hostColumn] = (hostColumn === 0 && hosts[index] ? row.cells[0] : hosts[index]) ?? '';
    return { ...row, cells: placed };
  });
}
