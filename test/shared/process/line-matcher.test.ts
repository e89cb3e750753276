import { expect, test } from 'vitest';
import { LineMatcher } from '../../../src/shared/process/line-matcher.js';

const PIECE = 1024 * 1024;

function finds(pattern, line, chunkBytes = 50_000) {
  const watch = new LineMatcher((text) => pattern.test(text));
  const bytes = Buffer.from(`${line}\n`);
  for (let from = 0; from < bytes.length; from += chunkBytes) {
    if (watch.add(bytes.subarray(from, from + chunkBytes)) !== undefined) return true;
  }
  return false;
}

test.each([0, PIECE - 5, PIECE - 2, PIECE, 3 * PIECE])('text %d bytes into a long line is found', (offset) => {
  expect(finds(/ready/, `${'.'.repeat(offset)}ready${'.'.repeat(2 * PIECE)}`)).toBe(true);
});

test('the start and the end of a long line are its own, and not those of its pieces', () => {
  const line = `a${'b'.repeat(3 * PIECE)}c`;

  expect([/^a/, /c$/, /^b/, /b$/].map((pattern) => finds(pattern, line))).toEqual([true, true, false, false]);
});

test('the line after a long one starts afresh', () => {
  expect(finds(/^ready$/, `${'.'.repeat(2 * PIECE)}\nready`)).toBe(true);
});
