import { diffArrays } from 'diff';

const CONTEXT_LINES = 3;
/** Past this many lines removed and added, a text is easier to read whole. */
const MAX_EDITS = 2000;

interface Edit {
  readonly kind: DiffLine['kind'];
  readonly line: string;
}

export interface DiffLine {
  readonly kind: 'same' | 'removed' | 'added';
  /** The exact bytes, with the newline if the line has one. A line of standard error starts with `stderr: `. */
  readonly bytes: Uint8Array;
}

/** A stretch of changed lines, with up to three unchanged ones around it. Lines are counted from 1. */
export interface DiffHunk {
  readonly oldStart: number;
  readonly oldLines: number;
  readonly newStart: number;
  readonly newLines: number;
  readonly lines: readonly DiffLine[];
}

/** Splits a text into lines. Each line keeps its newline, if it has one. */
export function splitLines(text: string): string[] {
  return text.match(/[^\n]*\n|[^\n]+/g) ?? [];
}

/** Returns the longest common subsequence of lines, or `undefined` if finding it would take too many edits. */
function commonLines(before: readonly string[], after: readonly string[], maxMoves: number): string[] | undefined {
  // The search is quadratic in the number of edits, so lines that only one side has are removed first.
  const alsoIn = (other: readonly string[], lines: readonly string[]): string[] => {
    const present = new Set(other);
    return lines.filter((line) => present.has(line));
  };
  const [left, right] = [alsoIn(after, before), alsoIn(before, after)];
  const editsLeft = MAX_EDITS - (before.length - left.length) - (after.length - right.length);
  if (editsLeft < 0) return undefined;
  const changes = diffArrays(left, right, { maxEditLength: Math.min(editsLeft, maxMoves) });
  return changes?.flatMap(({ added, removed, value }) => (added || removed ? [] : value));
}

function listEdits(before: readonly string[], after: readonly string[], common: readonly string[]): Edit[] {
  const edits: Edit[] = [];
  const takeUpTo = (end: string | undefined, lines: Iterator<string>, kind: Edit['kind']): void => {
    for (let next = lines.next(); !next.done && next.value !== end; next = lines.next())
      edits.push({ kind, line: next.value });
  };
  const [left, right] = [before.values(), after.values()];
  for (const line of [...common, undefined]) {
    takeUpTo(line, left, 'removed');
    takeUpTo(line, right, 'added');
    if (line !== undefined) edits.push({ kind: 'same', line });
  }
  return edits;
}

/** Returns the ranges of edits to show. Each range is a change with its context, and ranges that touch are joined. */
function findSpans(edits: readonly Edit[]): { start: number; end: number }[] {
  const spans: { start: number; end: number }[] = [];
  for (const [index, { kind }] of edits.entries()) {
    if (kind === 'same') continue;
    const [start, end] = [Math.max(0, index - CONTEXT_LINES), index + CONTEXT_LINES + 1];
    const last = spans.at(-1);
    if (last && start <= last.end) last.end = end;
    else spans.push({ start, end });
  }
  return spans;
}

/**
 * Returns the hunks of a unified diff. It returns `undefined` if the diff needs more than `MAX_EDITS` edits, or more
 * than `maxMoves` edits of lines that both texts have.
 */
export function diffLines(
  before: readonly string[],
  after: readonly string[],
  maxMoves: number,
): DiffHunk[] | undefined {
  const common = commonLines(before, after, maxMoves);
  if (!common) return undefined;
  const edits = listEdits(before, after, common);
  let addedSoFar = 0;
  let removedSoFar = 0;
  return findSpans(edits).map(({ start, end }) => {
    const span = edits.slice(start, end);
    const added = span.filter(({ kind }) => kind === 'added').length;
    const removed = span.filter(({ kind }) => kind === 'removed').length;
    const hunk = {
      oldStart: start - addedSoFar + 1,
      oldLines: span.length - added,
      newStart: start - removedSoFar + 1,
      newLines: span.length - removed,
      lines: span.map(({ kind, line }) => ({ kind, bytes: Buffer.from(line, 'latin1') })),
    };
    addedSoFar += added;
    removedSoFar += removed;
    return hunk;
  });
}
