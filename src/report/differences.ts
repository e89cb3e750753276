import { setImmediate as nextTurn } from 'node:timers/promises';
import { bytesOf } from '../client/result.js';
import type { HostResult } from '../client/types.js';
import { printable } from '../text/printable.js';
import { type ShowGroups, showGroup, titleOf } from './groups.js';
import { diffLines, type Hunk, linesOf } from './line-diff.js';
import type { Terminal } from './terminal.js';

/** Finding lines that moved or repeat takes steps by the square of their number. All groups share this many steps. */
const SEARCH_STEPS = 4_000_000;
const LEAST_MOVES = 200;

/** One character for each byte, so that bytes which are not UTF-8 still differ. */
function comparable(result: HostResult): string {
  const [stdout = '', stderr = ''] = (['stdout', 'stderr'] as const).map((stream) =>
    bytesOf(result, stream).toString('latin1'),
  );
  if (stderr === '') return stdout;
  return `${stdout}${/[^\n]$/.test(stdout) ? '\n' : ''}${stderr.replace(/(?<=^|\n)(?=.)/gs, 'stderr: ')}`;
}

function showHunk(terminal: Terminal, { header, lines }: Hunk): void {
  terminal.writeLine('stdout', terminal.paint('stdout', 'cyan', header));
  for (const line of lines) {
    const bytes = Buffer.from(line, 'latin1');
    const colour = line.startsWith('+') ? 'green' : line.startsWith('-') ? 'red' : undefined;
    if (colour && terminal.isTerminal('stdout'))
      terminal.writeLine('stdout', terminal.paint('stdout', colour, printable(bytes.toString())));
    else terminal.writeLines('stdout', '', bytes);
  }
}

/** The largest group whole, then how each other group differs from it. An abort on the way leaves the rest out. */
export function showDifferences(signal: AbortSignal): ShowGroups {
  return async (terminal, [reference, ...others]) => {
    if (!reference) return;
    // A run that was interrupted earlier still gets its whole account.
    const wasAborted = signal.aborted;
    showGroup(terminal, reference);
    const base = linesOf(comparable(reference.sample));
    const baseTitle = titleOf(reference);
    const maxMoves = Math.max(LEAST_MOVES, Math.floor(Math.sqrt(SEARCH_STEPS / others.length)));
    for (const [index, group] of others.entries()) {
      // Signals are handled only between turns of the event loop.
      await nextTurn();
      if (signal.aborted && !wasAborted) {
        terminal.note(`interrupted: ${others.length - index} more group(s) are not shown`, 'yellow');
        return;
      }
      const hunks = diffLines(base, linesOf(comparable(group.sample)), maxMoves);
      if (!hunks) {
        showGroup(terminal, group);
        continue;
      }
      terminal.writeLine('stdout', terminal.paint('stdout', 'bold', `--- ${baseTitle}\n+++ ${titleOf(group)}`));
      for (const hunk of hunks) showHunk(terminal, hunk);
    }
  };
}
