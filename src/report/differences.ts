import { structuredPatch } from 'diff';
import { bytesOf } from '../client/result.js';
import type { HostResult } from '../client/types.js';
import { printable } from '../text/printable.js';
import { type ShowGroups, showGroup, titleOf } from './groups.js';

/** Comparing takes time in proportion to the size times this. */
const MAX_EDITS = 2000;

/** One character for each byte, so that bytes which are not UTF-8 still differ. */
function comparable(result: HostResult): string {
  const [stdout = '', stderr = ''] = (['stdout', 'stderr'] as const).map((stream) =>
    bytesOf(result, stream).toString('latin1'),
  );
  if (stderr === '') return stdout;
  return `${stdout}${/[^\n]$/.test(stdout) ? '\n' : ''}${stderr.replace(/(?<=^|\n)(?=.)/gs, 'stderr: ')}`;
}

/** The largest group whole, then how each other group differs from it. */
export const showDifferences: ShowGroups = (terminal, [reference, ...others]) => {
  if (!reference) return;
  showGroup(terminal, reference);
  const base = comparable(reference.sample);
  const baseTitle = titleOf(reference);
  for (const group of others) {
    const patch = structuredPatch('', '', base, comparable(group.sample), '', '', {
      context: 3,
      maxEditLength: MAX_EDITS,
    });
    if (!patch) {
      showGroup(terminal, group);
      continue;
    }
    terminal.writeLine('stdout', terminal.paint('stdout', 'bold', `--- ${baseTitle}\n+++ ${titleOf(group)}`));
    for (const { oldStart, oldLines, newStart, newLines, lines } of patch.hunks) {
      terminal.writeLine(
        'stdout',
        terminal.paint('stdout', 'cyan', `@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`),
      );
      for (const line of lines) {
        const bytes = Buffer.from(line, 'latin1');
        const colour = line.startsWith('+') ? 'green' : line.startsWith('-') ? 'red' : undefined;
        if (colour && terminal.isTerminal('stdout'))
          terminal.writeLine('stdout', terminal.paint('stdout', colour, printable(bytes.toString())));
        else terminal.writeLines('stdout', '', bytes);
      }
    }
  }
};
