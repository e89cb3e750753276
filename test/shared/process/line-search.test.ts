import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { chooseLauncher } from '../../../src/shared/process/choose-launcher.js';
import { Supervisor } from '../../../src/shared/process/supervisor.js';
import { scratch } from '../../support/scratch.js';

async function supervise(script, spec) {
  const { launcher } = await chooseLauncher(process.env.FOCA_LAUNCHER);
  return new Supervisor(launcher, {
    argv: ['/bin/sh', '-c', script],
    env: { PATH: process.env.PATH, FOCA_REQUEST_ID: `line-search-${process.pid}-${Math.random()}` },
    cwd: '/',
    stdin: [],
    mergeStderr: false,
    timeoutMs: 20_000,
    maxOutput: 1024 * 1024,
    ...spec,
  }).result;
}

/** A test of lines that takes as long as a costly pattern does. */
function slowly(wanted, ms, onLine = () => {}) {
  return (line) => {
    onLine();
    for (const end = performance.now() + ms; performance.now() < end; );
    return line === wanted;
  };
}

test('the event loop goes on turning while four floods of lines are searched', async () => {
  let linesInThisTurn = 0;
  let mostInOneTurn = 0;
  const countLine = () => {
    if (linesInThisTurn++ === 0) setImmediate(() => (linesInThisTurn = 0));
    mostInOneTurn = Math.max(mostInOneTurn, linesInThisTurn);
  };
  const endOnLine = slowly('started', 0.005, countLine);

  const results = await Promise.all(
    [1, 2, 3, 4].map(() => supervise('yes | head -n 40000; echo started; sleep 60', { endOnLine })),
  );

  expect(results.map(({ reason }) => reason)).toEqual(Array(4).fill('matched'));
  expect(mostInOneTurn).toBeLessThan(10_000);
});

test('a match is found after the exit, however far the search lags, and ends the output', async () => {
  const result = await supervise('seq 20000; echo started; echo more', { endOnLine: slowly('started', 0.04) });

  const lines = result.stdout.bytes.toString().split('\n');
  expect([result.reason, result.stdout.cut, lines.length]).toEqual(['matched', false, 20_002]);
  expect(lines.slice(-3)).toEqual(['20000', 'started', '']);
});

test('output that was not searched before the timeout is kept', async () => {
  const result = await supervise('seq 10000; sleep 60', { endOnLine: slowly('started', 0.2), timeoutMs: 700 });

  expect([result.reason, result.stdout.bytes.toString().split('\n').length]).toEqual(['timed_out', 10_001]);
});

test('a command that writes faster than it can be searched has to wait', async () => {
  const cwd = scratch();
  let lines = 0;
  let hadFinished: boolean | undefined;
  const endOnLine = slowly('started', 0.05, () => {
    if (++lines === 5000) hadFinished = existsSync(join(cwd, 'finished'));
  });

  await supervise('seq 5000; echo started; head -c 8000000 /dev/zero; touch finished', { endOnLine, cwd });

  expect(hadFinished).toBe(false);
});
