import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { LateOutput } from '../../../src/shared/process/late-output.js';

/** What is marked as cut, if output is read once `pass` has let 200 ms go by since the exit. */
async function cutAfter(pass) {
  let late = null;
  const closed = new Promise((resolve) => {
    late = new LateOutput(resolve);
  });
  await pass(200);
  late.note('stdout', 1);
  await closed;
  return late.stillWriting;
}

test('output that a busy daemon comes to read late is the command’s own', async () => {
  const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

  expect(await cutAfter(block)).toEqual([]);
});

test('output that comes after the daemon has had time to read is marked', async () => {
  const idle = async (ms) => {
    await sleep(ms);
    await sleep(1);
    await sleep(1);
  };

  expect(await cutAfter(idle)).toEqual(['stdout']);
});
