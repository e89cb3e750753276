// What `--diff` shows.
import { type DiffHunk, type DiffLine, differences } from '../../../index.js';
import { printable } from '../../../shared/text/printable.js';
import { groupTitle, type ShowGroups, showGroup } from './groups.js';
import type { Terminal } from './terminal.js';

const MARKS = { same: ' ', removed: '-', added: '+' } as const;
const COLOURS = { same: undefined, removed: 'red', added: 'green' } as const;

function showLine(terminal: Terminal, { kind, bytes }: DiffLine): void {
  const hasNewline = bytes.at(-1) === 10;
  const line = Buffer.concat([Buffer.from(MARKS[kind]), hasNewline ? bytes.subarray(0, -1) : bytes]);
  const colour = COLOURS[kind];
  if (colour && terminal.isTerminal('stdout')) {
    terminal.writeLine('stdout', terminal.paint('stdout', colour, printable(line.toString())));
  } else {
    terminal.writeLines('stdout', '', line);
  }
  if (!hasNewline) terminal.writeLine('stdout', '\\ No newline at end of file');
}

function showHunk(terminal: Terminal, { oldStart, oldLines, newStart, newLines, lines }: DiffHunk): void {
  const header = `@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`;
  terminal.writeLine('stdout', terminal.paint('stdout', 'cyan', header));
  for (const line of lines) showLine(terminal, line);
}

/**
 * Shows the largest group in full, and then how each other group differs from it. An abort meanwhile leaves the rest
 * out.
 */
export function showDifferences(signal: AbortSignal): ShowGroups {
  return async (terminal, groups) => {
    const [reference] = groups;
    if (!reference) return;
    // A run that was interrupted before this point still gets its whole report.
    const wasAborted = signal.aborted;
    showGroup(terminal, reference);
    const referenceTitle = groupTitle(reference);
    let unshown = groups.length - 1;
    for await (const { group, hunks } of differences(groups)) {
      if (signal.aborted && !wasAborted) {
        terminal.note(`interrupted: ${unshown} more group(s) are not shown`, 'yellow');
        return;
      }
      unshown--;
      if (!hunks) {
        showGroup(terminal, group);
        continue;
      }
      terminal.writeLine('stdout', terminal.paint('stdout', 'bold', `--- ${referenceTitle}\n+++ ${groupTitle(group)}`));
      for (const hunk of hunks) showHunk(terminal, hunk);
    }
  };
}
