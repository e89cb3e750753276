// Reads the hosts of a table whose header has been found, and refuses rows that could give a wrong host.

import { InputError } from '../../../shared/text/errors.js';
import { quoted } from '../../../shared/text/printable.js';
import type { Warn } from '../../../shared/text/warning.js';
import { Expression } from '../expression.js';
import { checkColumnChoice } from './column-choice.js';
import { isAliasColumn, isAmbiguousHostColumn, isPortColumn, looksLikeHost, NAME_THE_COLUMN } from './column-names.js';
import { isAligned, isComment, isContent, namesHosts, splitListLine, withoutTrailingComment } from './line-shapes.js';
import { rowsByPosition } from './named-column.js';
import { YAML_ITEM, YAML_ITEM_FAULT } from './other-formats.js';
import { columnTitle, hasAddressInPlace, type TableHeader } from './table-header.js';
import { type Row, readRows } from './table-rows.js';

/** What spreadsheets and databases put in a cell that has no host. Each would pass for a name. */
const NOT_A_HOST = /^(?:\d+|-.*|(?:sub)?totals?|sum|count|none|null|nan|unknown|tbd)$/i;

/** An empty row, a rule such as `----` under a header, or a Markdown fence. */
function isDecoration({ cells }: Row): boolean {
  return cells.every((cell) => /^(?:[\s:=+-]*|```\w*)$/.test(cell));
}

/** With a cell too many or too few, another column may stand where the hosts should. */
function isShifted({ cells }: Row, header: TableHeader): boolean {
  if (header.hostColumn === 0) return false;
  if (isAligned(header.delimiter)) return cells.length !== header.cells.length;
  return cells.slice(header.cells.length).some(Boolean);
}

function readHostCell(row: Row, header: TableHeader, name: string): Expression {
  const where = `${name}:${row.line}`;
  const column = columnTitle(header, header.hostColumn);
  if (isShifted(row, header)) {
    const counts = `${row.cells.length} cells and the header has ${header.cells.length}`;
    const asCsv = 'save it as CSV, with quotes around a cell that holds the separator';
    const canBeNamed = isAligned(header.delimiter) && !header.isNamed;
    const fix = canBeNamed ? `if the table is lined up, ${NAME_THE_COLUMN}; else ${asCsv}` : asCsv;
    throw new InputError(`${where}: this row has ${counts}; ${fix}`);
  }
  const cell = (row.cells[header.hostColumn] ?? '').replace(/\s+#.*/, '');
  if (cell === '') throw new InputError(`${where}: the column ${column} is empty; fill it in, or remove the row`);
  if (YAML_ITEM.test(cell)) throw new InputError(`${where}: ${YAML_ITEM_FAULT}`);
  // Slurm prints several nodes in one cell, with commas between them.
  const separator = header.isNamed && isAligned(header.delimiter) ? /\s/ : /[\s,]/;
  const isSeveralWords = separator.test(cell.replace(/\[.*?\]|\{.*?\}/g, ''));
  if (isSeveralWords || NOT_A_HOST.test(cell)) {
    const fix = header.isNamed ? 'remove the row' : `remove the row, or ${NAME_THE_COLUMN}`;
    throw new InputError(`${where}: ${quoted(cell)} in the column ${column} is not a host; ${fix}`);
  }
  return new Expression(cell, where, readAliasCell(row, header));
}

/** In an aligned table, a row with a cell too many or too few has other cells under the header. */
function readAliasCell({ cells }: Row, header: TableHeader): string | undefined {
  const isInPlace = !isAligned(header.delimiter) || cells.length === header.cells.length;
  return (isInPlace && cells[header.cells.findIndex(isAliasColumn)]) || undefined;
}

/** Words in lower case are a title only above a header that could not be a line of hosts itself. */
function isLineOfHosts(line: string, header: TableHeader): boolean {
  const words = splitListLine(line.replaceAll(header.delimiter, ' ').replaceAll('"', ''));
  if (words.length === 0) return false;
  if (words.every(namesHosts)) return true;
  const couldBeList = words.every((word) => namesHosts(word) || /^[a-z][a-z_-]*$/.test(word));
  return couldBeList && (words.some(namesHosts) || isAmbiguousHostColumn(header.cells[header.hostColumn] ?? ''));
}

function refuseHostsAbove(header: TableHeader, lines: readonly string[], name: string): void {
  const above = lines.slice(0, header.lineIndex).map(withoutTrailingComment);
  const index = above.findIndex((line) => isContent(line) && isLineOfHosts(line, header));
  if (index < 0) return;
  throw new InputError(
    `${name}:${index + 1}: this line seems to name hosts, but line ${header.lineIndex + 1} reads as a table's header; ` +
      'move the hosts below the header, start a title with "#", or write one host to a line',
  );
}

/** Whether a line inside a quoted cell would pass for a row, as it does between two stray quotes. */
function looksLikeRow(line: string, header: TableHeader): boolean {
  const cells = line.split(header.delimiter);
  return cells.length === header.cells.length && looksLikeHost(cells[header.hostColumn]?.trim() ?? '');
}

/** Under a comment, a row such as `alpha,beta` may as well be two hosts. */
function mayBeListLine({ cells }: Row, header: TableHeader): boolean {
  if (/[;|]/.test(header.delimiter) || hasAddressInPlace(header, cells)) return false;
  const mayBeProse = isAmbiguousHostColumn(header.cells[header.hostColumn] ?? '');
  return mayBeProse || !namesHosts(cells[header.hostColumn] ?? '');
}

function warnOfUnreadParts(
  header: TableHeader,
  lines: readonly string[],
  rows: readonly Row[],
  name: string,
  warn: Warn,
): void {
  const report = (line: number, text: string): void =>
    warn({ code: 'ambiguous_host_list', message: `${name}:${line}: ${text}` });
  const headerLine = header.lineIndex + 1;
  if (header.cells.some(isPortColumn))
    report(headerLine, "the port column is not read; if it is Foca's, write HOST:PORT or use --port");

  if (!header.isNamed && isComment(lines[header.lineIndex] ?? '') && rows.some((row) => mayBeListLine(row, header))) {
    const column = columnTitle(header, header.hostColumn);
    report(
      headerLine,
      `this comment is read as a header, so only ${column} has hosts; remove its "#", or the line if it is none`,
    );
  }

  const hiding = rows.find(({ continuations }) => continuations.some((line) => looksLikeRow(line, header)));
  if (hiding)
    report(
      hiding.line,
      'a quoted cell starts here and takes in lines that look like rows; if they are, close its quote',
    );
}

/** The hosts in a table's host column. Of the other columns, only "alias" is read. */
export function parseHostTable(text: string, header: TableHeader, name: string, warn: Warn): Expression[] {
  const lines = text.split('\n');
  const title = header.cells[header.hostColumn]?.replaceAll('"', '');
  // Exports that were joined with cat have their header more than once.
  const isHeaderAgain = ({ cells }: Row): boolean => cells[header.hostColumn] === title;
  refuseHostsAbove(header, lines, name);
  const rows = readRows(header, lines, name).filter((row) => !isDecoration(row) && !isHeaderAgain(row));
  const placed = header.isNamed && isAligned(header.delimiter) ? rowsByPosition(header, lines, rows) : undefined;
  const hosts = (placed ?? rows).map((row) => readHostCell(row, header, name));
  if (!header.isNamed) checkColumnChoice(header, rows, name, warn);
  warnOfUnreadParts(header, lines, rows, name, warn);
  return hosts;
}
