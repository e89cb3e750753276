import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Scheduler } from '../../../src/client/rollout/scheduler.js';
import { Rollout } from '../../../src/index.js';
import { startFleet } from '../../support/fleet.js';
import { GATED, linesOf } from '../../support/processes.js';
import { focaMulti, until } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

const waveSizes = (plan) => plan.waves.map((wave) => wave.length);

function startAll(scheduler) {
  const started = [];
  for (let host = scheduler.next(); host !== undefined; host = scheduler.next()) started.push(host);
  return started;
}

test.each([
  [{ window: '1,25%,100%' }, [1, 5, 14]],
  [{ window: [1, '25%'] }, [1, 5, 5, 5, 4]],
  [{ window: '2, 8', fanout: 6 }, [2, 6, 6, 6]],
  [{ window: '10,5' }, [10, 5, 5]],
  [{ window: '4,100%', canary: 1 }, [1, 4, 15]],
])('%j takes 20 hosts in waves of %j', async (options, sizes) => {
  expect(waveSizes((await Rollout.prepare('web[1-20]', 'x', options)).plan())).toEqual(sizes);
});

test.each(['1,', ',5', '1,0', '1,200%', '1,many'])('--window %s is refused', async (window) => {
  const refusal = await focaMulti(['-w', 'web[1-3]', '--window', window, '--plan', 'x']);

  expect(refusal).toMatchObject({ code: 2, stderr: expect.stringContaining('window') });
});

test('a failed host does not bring the next size nearer', () => {
  const hosts = [...'abcdef'];
  const scheduler = new Scheduler({ hosts, window: 1, ramp: [4], canary: 0, maxFailures: 1, chains: [], limits: [] });

  scheduler.finish(scheduler.next(), false);
  expect(startAll(scheduler)).toEqual([1]);
  scheduler.finish(1, true);
  expect(startAll(scheduler)).toEqual([2, 3, 4, 5]);
});

const TWO_THEN_ALL = {
  hosts: [...'abcdefgh'],
  window: 2,
  ramp: [8],
  canary: 0,
  maxFailures: 0,
  chains: [],
  limits: [],
};

test('quick hosts do not bring the next size while one of the first at this size is under way', () => {
  const scheduler = new Scheduler(TWO_THEN_ALL);
  const [slow, quick] = startAll(scheduler);
  scheduler.finish(quick, true);
  scheduler.finish(scheduler.next(), true);

  expect(startAll(scheduler)).toEqual([3]);
  scheduler.finish(slow, true);
  expect(startAll(scheduler)).toEqual([4, 5, 6, 7]);
});

test('a retry of such a host runs at the size that it failed at', () => {
  const scheduler = new Scheduler(TWO_THEN_ALL, new Map(['retry', 'ok', 'ok'].entries()));

  expect(startAll(scheduler)).toEqual([0, 3]);
});

test.each([
  ['goes on at the size that the ramp had reached', {}, 3],
  ['with a window of its own starts from its first size', { window: '1,2' }, 1],
])('a resume %s', async (_, options, expected) => {
  const fleet = await startFleet(4, () => ({ commands: { x: { cmd: GATED } } }));
  writeFiles(fleet[0].dir, { go: '' });
  const journal = join(scratch(), 'j');
  const stop = new AbortController();
  const first = await Rollout.prepare(fleet.hosts, 'x', { window: '1,100%', journal });
  await first.run({ stopSignal: stop.signal, onHost: () => stop.abort() });

  const events = [];
  const resumed = (await Rollout.resume(journal, options)).run({
    onStep: () => events.push('start'),
    onHost: ({ fromJournal }) => fromJournal || events.push('end'),
  });
  await until(() => fleet.slice(1, 1 + expected).every(({ dir }) => linesOf(dir, 'runs').length > 0));
  for (const { dir } of fleet) writeFiles(dir, { go: '' });
  await resumed;

  expect(events.indexOf('end')).toBe(expected);
});
