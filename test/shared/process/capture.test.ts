import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createCapture } from '../../../src/shared/process/capture.js';

function tailOf(chunks, limit) {
  const capture = createCapture(limit, 'tail');
  for (const chunk of chunks) capture.add(Buffer.from(chunk));
  const { bytes, cut } = capture.take();
  return [bytes.toString(), cut];
}

test('the tail is the last bytes, however the writes are split', () => {
  const property = fc.property(
    fc.array(fc.string({ maxLength: 30 })),
    fc.integer({ min: 1, max: 40 }),
    (chunks, limit) => {
      const all = chunks.join('');
      expect(tailOf(chunks, limit)).toEqual([all.slice(-limit), all.length > limit]);
    },
  );
  fc.assert(property, { seed: 24, numRuns: 500 });
});

test('a tail of text starts at a whole character', () => {
  expect(tailOf(['€€€'], 5)).toEqual(['€', true]);
});
