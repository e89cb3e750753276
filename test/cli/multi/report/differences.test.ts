import { applyPatch, diffArrays } from 'diff';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { diffLines, splitLines } from '../../../../src/client/results/line-diff.js';
import { fakeHost, wireResult } from '../../../support/fleet.js';
import { launch, multiPath } from '../../../support/programs.js';

const text = fc.string({
  unit: fc.constantFrom(...'abcdefgh'.split('').map((each) => `${each}\n`), 'z'),
  maxLength: 30,
});

/** A hunk as the lines of a unified diff. */
function unified({ oldStart, oldLines, newStart, newLines, lines }) {
  const shown = lines.flatMap(({ kind, bytes }) => {
    const line = { same: ' ', removed: '-', added: '+' }[kind] + bytes;
    return line.endsWith('\n') ? line.slice(0, -1) : [line, '\\ No newline at end of file'];
  });
  return [`@@ -${oldStart},${oldLines} +${newStart},${newLines} @@`, ...shown];
}

test('a diff is as short as can be, and turns the one text into the other', () => {
  const property = fc.property(text, text, text, (start, middle, other) => {
    const [before, after] = [start + middle + start, start + other + start];
    fc.pre(before !== '' && after !== '');
    const hunks = diffLines(splitLines(before), splitLines(after), 1000);
    const lines = hunks.flatMap(unified);

    const shortest = diffArrays(splitLines(before), splitLines(after)).filter(({ added, removed }) => added || removed);
    expect(lines.filter((line) => /^[+-]/.test(line))).toHaveLength(shortest.flatMap(({ value }) => value).length);
    expect(applyPatch(before, `--- a\n+++ b\n${lines.map((line) => `${line}\n`).join('')}`)).toBe(after);
  });
  fc.assert(property, { seed: 60, numRuns: 500 });
});

test('hunks say where they are in both texts', () => {
  const hunks = diffLines([...'abcdefghijkl'], [...'XYabcdefghijk'], 1000);

  expect(hunks.map((hunk) => unified(hunk)[0])).toEqual(['@@ -1,3 +1,5 @@', '@@ -9,4 +11,3 @@']);
});

test('SIGTERM during --diff is heard, and gives 143', async () => {
  const output = (index) => Array.from({ length: 1500 }, (_, line) => `host ${index} line ${line}\n`).join('');
  const answer = (index) => (_, response) => response.end(wireResult('x', { stdout: output(index) }));
  const fleet = await Promise.all(Array.from({ length: 30 }, (_, index) => fakeHost(answer(index))));
  const { child, ended } = launch(process.execPath, [
    multiPath,
    '-w',
    fleet.map(({ host }) => host).join(),
    '--diff',
    'x',
  ]);

  // The report is far more than a pipe holds, so the program cannot have ended by its first piece.
  child.stdout.once('data', () => child.kill('SIGTERM'));

  expect((await ended).code).toBe(143);
});
