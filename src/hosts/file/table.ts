import { loadLibrary } from '../../runtime/libraries.js';
import { InputError, reasonOf } from '../../text/errors.js';
import { printable, quoted } from '../../text/printable.js';
import type { Warn } from '../../text/warning.js';
import { Expression } from '../expression.js';
import { isPortColumn, looksLikeHost } from './column-names.js';
import { isAligned, splitCells, type TableHeader } from './table-header.js';

interface Row {
  /** Counted from 1. For a row of several lines, the last. */
  readonly line: number;
  readonly cells: readonly string[];
}

/** What spreadsheets and databases put in a cell that has no host. Each would pass for a name. */
const NOT_A_HOST = /^(?:\d+|-.*|(?:sub)?totals?|sum|count|none|null|nan|unknown|tbd)$/i;

/** An empty row, a rule such as `----` under a header, or a Markdown fence. */
function isDecoration({ cells }: Row): boolean {
  return cells.every((cell) => /^(?:[\s:=+-]*|```\w*)$/.test(cell));
}

function rowsBelow({ lineIndex, delimiter }: TableHeader, lines: readonly string[], name: string): Row[] {
  // Blank lines take the place of the top, so that the parser counts lines as the file does.
  const body = lines.map((line, index) => (index <= lineIndex ? '' : line));
  if (isAligned(delimiter))
    return body.map((line, index) => ({
      line: index + 1,
      cells: splitCells(line.replace(/(?:^|\s)#.*/, ''), delimiter),
    }));
  const rows: Row[] = [];
  try {
    loadLibrary('csv-parse/sync').parse(body.join('\n'), {
      delimiter,
      record_delimiter: '\n',
      comment: '#',
      comment_no_infix: true,
      ltrim: true,
      relax_column_count: true,
      relax_quotes: true,
      skip_empty_lines: true,
      on_record: (cells: string[], { lines: line }) => {
        rows.push({ line, cells: cells.map((cell) => cell.trim()) });
        return null;
      },
    });
  } catch (error) {
    const line = (rows.at(-1)?.line ?? lineIndex + 1) + 1;
    throw new InputError(
      `${name}:${line}: the table cannot be read from here; check its quotes (${printable(reasonOf(error))})`,
    );
  }
  return rows;
}

/** With a cell too many or too few, another column may stand where the hosts should. */
function isShifted({ cells }: Row, header: TableHeader): boolean {
  if (header.hostColumn === 0) return false;
  if (isAligned(header.delimiter)) return cells.length !== header.cells.length;
  return cells.slice(header.cells.length).some(Boolean);
}

function hostsOf(row: Row, header: TableHeader, name: string): Expression {
  const where = `${name}:${row.line}`;
  const column = quoted((header.cells[header.hostColumn] ?? '').replaceAll('"', ''));
  if (isShifted(row, header)) {
    const counts = `${row.cells.length} cells and the header has ${header.cells.length}`;
    throw new InputError(
      `${where}: this row has ${counts}; save it as CSV, with quotes around a cell that holds the separator`,
    );
  }
  const cell = (row.cells[header.hostColumn] ?? '').replace(/\s+#.*/, '');
  if (cell === '') throw new InputError(`${where}: the column ${column} is empty; fill it in, or remove the row`);
  const isSeveralWords = /[\s,]/.test(cell.replace(/\[.*?\]|\{.*?\}/g, ''));
  if (isSeveralWords || NOT_A_HOST.test(cell)) {
    const fix = 'remove the row, or name the column of hosts "hostname"';
    throw new InputError(`${where}: ${quoted(cell)} in the column ${column} is not a host; ${fix}`);
  }
  return new Expression(cell, where);
}

function warnOfUnreadParts(header: TableHeader, lines: readonly string[], name: string, warn: Warn): void {
  const report = (lineIndex: number, text: string): void =>
    warn({ code: 'ambiguous_host_list', message: `${name}:${lineIndex + 1}: ${text}` });
  const hostAbove = lines.slice(0, header.lineIndex).findIndex((line) => looksLikeHost(line.trim()));
  if (hostAbove >= 0) report(hostAbove, 'this line is above the header, and is read as a title; move a host below it');
  if (header.cells.some(isPortColumn))
    report(header.lineIndex, "the port column is not read; if it is Foca's, write HOST:PORT or use --port");
}

/** The hosts in a table's host column. The other columns are not read. */
export function parseHostTable(text: string, header: TableHeader, name: string, warn: Warn): Expression[] {
  const lines = text.split('\n');
  const title = header.cells[header.hostColumn]?.replaceAll('"', '');
  // Exports that were joined with cat have their header more than once.
  const isHeaderAgain = ({ cells }: Row): boolean => cells[header.hostColumn] === title;
  warnOfUnreadParts(header, lines, name, warn);
  return rowsBelow(header, lines, name)
    .filter((row) => !isDecoration(row) && !isHeaderAgain(row))
    .map((row) => hostsOf(row, header, name));
}
