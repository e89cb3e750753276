import { setImmediate as nextTurn } from 'node:timers/promises';
import { outputBuffer } from '../result.js';
import type { HostResult } from '../types.js';
import type { ResultGroup } from './groups.js';
import type { DiffHunk } from './line-diff.js';
import { wasAnswered } from './result-facts.js';

/**
 * The search for moved or repeated lines is quadratic in their number. All groups together may take this many steps.
 */
const SEARCH_STEPS = 4_000_000;
const MIN_MOVES = 200;

export interface GroupDifference {
  readonly group: ResultGroup;
  /** The group that `group` is compared with. */
  readonly reference: ResultGroup;
  /** Absent when the outputs have too little in common for differences to help. */
  readonly hunks: readonly DiffHunk[] | undefined;
}

/**
 * Returns the output with one character for each byte, so that bytes which are not UTF-8 still compare as different.
 */
function comparableText(result: HostResult): string {
  const stdout = outputBuffer(result, 'stdout').toString('latin1');
  const stderr = outputBuffer(result, 'stderr').toString('latin1');
  if (stderr === '') return stdout;
  const lineEnd = /[^\n]$/.test(stdout) ? '\n' : '';
  return stdout + lineEnd + stderr.replace(/(?<=^|\n)(?=.)/gs, 'stderr: ');
}

/**
 * Yields how the output of each later group differs from the first group's. Hosts that gave no answer have no output to
 * compare, and are left out. The event loop gets a turn between groups.
 */
export async function* differences(groups: readonly ResultGroup[]): AsyncGenerator<GroupDifference, void, undefined> {
  const [reference, ...others] = groups.filter(({ result }) => wasAnswered(result));
  if (!reference) return;
  const { diffLines, splitLines } = await import('./line-diff.js');
  const referenceLines = splitLines(comparableText(reference.result));
  const maxMoves = Math.max(MIN_MOVES, Math.floor(Math.sqrt(SEARCH_STEPS / others.length)));
  for (const group of others) {
    await nextTurn();
    yield { group, reference, hunks: diffLines(referenceLines, splitLines(comparableText(group.result)), maxMoves) };
  }
}
