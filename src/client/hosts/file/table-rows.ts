// Splits the lines below a table's header into cells.

import { loadLibrary } from '../../../shared/runtime/libraries.js';
import { InputError, reasonOf } from '../../../shared/text/errors.js';
import { printable } from '../../../shared/text/printable.js';
import { isAligned, splitCells } from './line-shapes.js';
import type { TableHeader } from './table-header.js';

export interface Row {
  /** The row's first line, counted from 1. */
  readonly line: number;
  readonly cells: readonly string[];
  /** The further lines that a quoted cell takes in. */
  readonly continuations: readonly string[];
}

/** The count that psql, sqlcmd and MySQL print under a table. */
const FOOTER = /^\s*(?:\(\d+ rows?(?: affected)?\)|\d+ rows? in set\b[^()]*(?:\([^()]*\))?)\s*$/;

interface Parsed {
  /** If there is a fault, these are the rows before it. */
  readonly rows: Row[];
  readonly fault?: string;
}

function parseCsv(lines: readonly string[], delimiter: string, quotes: 'strict' | 'relaxed'): Parsed {
  const rows: Row[] = [];
  try {
    loadLibrary('csv-parse/sync').parse(lines.join('\n'), {
      delimiter,
      record_delimiter: '\n',
      comment: '#',
      comment_no_infix: true,
      ltrim: true,
      relax_column_count: true,
      relax_quotes: quotes === 'relaxed',
      skip_empty_lines: true,
      on_record: (cells: string[], { lines: lastLine }) => {
        const line = lastLine - (cells.join('').split('\n').length - 1);
        rows.push({ line, cells: cells.map((cell) => cell.trim()), continuations: lines.slice(line, lastLine) });
        return null;
      },
    });
    return { rows };
  } catch (error) {
    return { rows, fault: reasonOf(error) };
  }
}

/** A stray quote, as in `5" disk`, is accepted only if each row keeps to one line. Otherwise it may hide rows. */
function csvRows(lines: readonly string[], header: TableHeader, name: string): Row[] {
  const strict = parseCsv(lines, header.delimiter, 'strict');
  if (strict.fault === undefined) return strict.rows;
  const { rows, fault } = parseCsv(lines, header.delimiter, 'relaxed');
  const spanning = rows.find(({ continuations }) => continuations.length > 0);
  if (spanning) {
    const lastLine = spanning.line + spanning.continuations.length;
    throw new InputError(
      `${name}:${spanning.line}: a quote opens here and runs to line ${lastLine}, and the table has a stray quote; ` +
        'close each quote, and write a quote inside a quoted cell twice',
    );
  }
  if (fault === undefined) return rows;
  const line = (rows.at(-1)?.line ?? header.lineIndex + 1) + 1;
  throw new InputError(`${name}:${line}: the table cannot be read from here; check its quotes (${printable(fault)})`);
}

export function readRows(header: TableHeader, lines: readonly string[], name: string): Row[] {
  // Blank lines take the place of the top and of a footer, so that the parser counts lines as the file does.
  const body = lines.map((line, index) => (index <= header.lineIndex || FOOTER.test(line) ? '' : line));
  if (!isAligned(header.delimiter)) return csvRows(body, header, name);
  return body.map((line, index) => ({
    line: index + 1,
    cells: splitCells(line.replace(/(?:^|\s)#.*/, ''), header.delimiter),
    continuations: [],
  }));
}
