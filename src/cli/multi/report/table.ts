import { printable } from '../../../shared/text/printable.js';

export type Row = readonly (string | number)[];

/** A cell wider than this does not widen its column, so that it does not push every other row's cells aside. */
const WIDEST_COLUMN = 48;

/** Lays the cells out in columns, and escapes them for a terminal. */
export function formatTable(rows: readonly Row[]): string[] {
  const cells = rows.map((row) => row.map((cell) => printable(String(cell))));
  const widths: number[] = [];
  for (const row of cells) {
    for (const [column, { length }] of row.entries()) {
      if (length <= WIDEST_COLUMN) widths[column] = Math.max(length, widths[column] ?? 0);
    }
  }
  const padded = cells.map((row) => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)));
  return padded.map((row) => row.join('  ').trimEnd());
}
