import type { Host } from '../../shared/protocol/host.js';

/** An IPv6 address, which is never folded, or a run of digits. */
const PIECE = /\[[^\]]*\]|\d+/g;
const MAX_DIGITS = 15;
const GAP = '\0';

function byLengthThenValue(a: string, b: string): number {
  return a.length - b.length || Number(a) - Number(b);
}

/** Writes numbers as ranges, such as `[1-3,07]`. A range keeps the padding of its first number. */
function spellRanges(numbers: string[]): string {
  numbers.sort(byLengthThenValue);
  const ranges: string[] = [];
  for (let start = 0, end = 0; start < numbers.length; start = ++end) {
    const first = numbers[start] ?? '';
    const width = first.length > 1 && first.startsWith('0') ? first.length : 0;
    const follows = (next = ''): boolean =>
      next === String(Number(numbers[end]) + 1).padStart(width, '0') && (width === 0 || next.length === width);
    while (follows(numbers[end + 1])) end++;
    ranges.push(end === start ? first : `${first}-${numbers[end]}`);
  }
  return numbers.length === 1 ? (ranges[0] ?? '') : `[${ranges.join(',')}]`;
}

/** Merges the rows that differ in one column alone. */
function mergeColumn(rows: string[][], column: number): string[][] {
  const groups = new Map<string, { row: string[]; numbers: string[] }>();
  let group: { row: string[]; numbers: string[] } | undefined;
  for (const row of rows) {
    const number = row[column] ?? '';
    row[column] = '';
    // Neighbours are mostly in one group, which saves making the key.
    if (!group?.row.every((cell, at) => cell === row[at])) {
      const key = row.join(GAP);
      group = groups.get(key) ?? { row, numbers: [] };
      groups.set(key, group);
    }
    group.numbers.push(number);
  }
  return Array.from(groups.values(), ({ row, numbers }) => {
    row[column] = spellRanges(numbers);
    return row;
  });
}

function byFirstNumbers(a: readonly string[], b: readonly string[]): number {
  const first = (cell = ''): number => Number.parseInt(cell.startsWith('[') ? cell.slice(1) : cell, 10);
  for (const [column, cell] of a.entries()) {
    const difference = first(cell) - first(b[column]);
    if (difference !== 0) return difference;
  }
  return 0;
}

/**
 * A short expression that expands to exactly these hosts.
 *
 * ```ts
 * foldHosts(['web1', 'web2', 'web3', 'db1']); // 'db1,web[1-3]'
 * ```
 */
export function foldHosts(hosts: Iterable<Host>): string {
  const shapes = new Map<string, string[][]>();
  for (const host of new Set(hosts)) {
    const row: string[] = [];
    const shape = host.replace(PIECE, (piece) => {
      if (piece.startsWith('[') || piece.length > MAX_DIGITS) return piece;
      row.push(piece);
      return GAP;
    });
    const rows = shapes.get(shape);
    if (rows) rows.push(row);
    else shapes.set(shape, [row]);
  }
  return [...shapes.keys()]
    .sort()
    .flatMap((shape) => {
      const texts = shape.split(GAP);
      let rows = shapes.get(shape) ?? [];
      for (let column = texts.length - 2; column >= 0; column--) rows = mergeColumn(rows, column);
      return rows.sort(byFirstNumbers).map((row) => texts.map((text, column) => text + (row[column] ?? '')).join(''));
    })
    .join(',');
}
