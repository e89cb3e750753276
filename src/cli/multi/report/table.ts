import { printable } from '../../../shared/text/printable.js';

export type Row = readonly (string | number)[];

/** One wide cell should not push every other row's cells aside. */
const WIDEST_COLUMN = 48;

/** Lines with their cells in columns, safe to show. */
export function table(rows: readonly Row[]): string[] {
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
