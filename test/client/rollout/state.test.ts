// What a program can learn of a rollout: why it stopped, and how far its journal has come.
import { appendFileSync, copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FocaClient, Rollout } from '../../../src/index.js';
import { startDaemon } from '../../support/daemon.js';
import { startFleet } from '../../support/fleet.js';
import { GATED, linesOf, pidsIn } from '../../support/processes.js';
import { focaMulti, root } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

const COMMANDS = { commands: { pass: { cmd: 'true' }, fail: { cmd: 'false' }, gated: { cmd: GATED } } };

function storedJournal() {
  const journal = join(scratch(), 'j');
  copyFileSync(`${root}test/client/rollout/journal-format-1.jsonl`, journal);
  return journal;
}

test.each([
  [undefined, 'pass', { window: 1 }],
  [undefined, 'fail', { window: 2 }],
  ['too_many_failures', 'fail', { window: 1 }],
  ['canary_failed', 'fail', { canary: 1, maxFailures: 2 }],
  ['still_running', 'gated', { window: 1, maxFailures: 2, timeout: 1 }],
])('the stop reason is %s for %s with %j', async (reason, command, options) => {
  const fleet = await startFleet(2, () => COMMANDS);

  const { stopReason } = await (await Rollout.prepare(fleet.hosts, command, options)).run();

  expect(stopReason).toBe(reason);
});

test('the stop reason is limit_held under a policy that is an object', async () => {
  const fleet = await startFleet(2, () => COMMANDS);
  const policy = { tag: { all: fleet.hosts }, constraint: { $all: { max_parallel: 1 } } };

  const { stopReason } = await (await Rollout.prepare(fleet.hosts, 'fail', { policy, maxFailures: 2 })).run();

  expect(stopReason).toBe('limit_held');
});

test('the stop reason is interrupted after the stop signal', async () => {
  const fleet = await startFleet(2, () => COMMANDS);

  const { stopReason } = await (await Rollout.prepare(fleet.hosts, 'pass')).run({ stopSignal: AbortSignal.abort() });

  expect(stopReason).toBe('interrupted');
});

test('a stored journal shows the state of each host', async () => {
  const { hosts } = await Rollout.inspect(storedJournal());

  expect(hosts).toMatchObject([
    { host: 'web1', state: 'ok', step: 'check' },
    { host: 'web2', state: 'failed', result: { outcome: 'unreachable' } },
    { host: 'web3', state: 'underway', step: 'check', result: undefined },
    { host: 'web4', state: 'waiting', key: undefined },
  ]);
});

test('a released journal tells by its message alone that a command was still running', async () => {
  const journal = storedJournal();
  const about = { host: 'web4', step: 'command', time: '2026-12-20T04:00:03.000Z' };
  const message = 'it was still running when the time ran out';
  const lines = [
    { type: 'send', ...about, key: 'k' },
    { type: 'result', ...about, outcome: 'unconfirmed', exit_code: null, signal: null, message },
  ];
  appendFileSync(journal, lines.map((line) => `${JSON.stringify(line)}\n`).join(''));

  expect((await Rollout.inspect(journal)).hosts[3].result.stillRunning).toBe(true);
});

test("a running rollout's journal gives the key that cancels a host's command", async () => {
  const { host, dir } = await startDaemon(COMMANDS);
  const journal = join(dir, 'j');
  const running = (await Rollout.prepare(host, 'gated', { journal })).run();
  await pidsIn(dir);

  const [{ state, key }] = (await Rollout.inspect(journal)).hosts;
  await new FocaClient().cancelRun(host, key);

  expect(state).toBe('unconfirmed');
  expect((await running).results).toMatchObject([{ outcome: 'cancelled' }]);
});

test('a check that hangs until its time is up is an ordinary failure, which a retry clears', async () => {
  const fleet = await startFleet(2, () => COMMANDS);
  writeFiles(fleet[1].dir, { go: '' });
  const journal = join(scratch(), 'j');
  const options = { window: 1, maxFailures: 1, check: 'gated', checkTimeout: 1, journal };

  const first = await (await Rollout.prepare(fleet.hosts, 'pass', options)).run();
  writeFiles(fleet[0].dir, { go: '' });
  const second = await (await Rollout.resume(journal, { retry: ['failed'], checkTimeout: 30 })).run();

  expect(first.results[0]).toMatchObject({ outcome: 'failed', stillRunning: undefined });
  expect(first.results[1].outcome).not.toBe('not_run');
  expect(second.ok).toBe(true);
});

/** A rollout that began with an inventory, and has started no host. */
async function unstartedRollout(fleet) {
  const cwd = scratch({ 'i.yaml': 'ignore: []' });
  const rollout = await Rollout.prepare(fleet.hosts, 'gated', {
    inventory: join(cwd, 'i.yaml'),
    journal: join(cwd, 'j'),
  });
  await rollout.run({ stopSignal: AbortSignal.abort() });
  for (const { dir } of fleet) writeFiles(dir, { go: '' });
  return cwd;
}

test('a resume without -i honours the ignore of the inventory that the rollout began with', async () => {
  const fleet = await startFleet(2, () => COMMANDS);
  const cwd = await unstartedRollout(fleet);
  writeFiles(cwd, { 'i.yaml': `ignore: ["${fleet[0].host}"]`, 'default.yaml': 'ignore: []' });

  await focaMulti(['--resume', 'j'], { cwd, env: { FOCA_INVENTORY: 'default.yaml' } });

  expect(fleet.map(({ dir }) => linesOf(dir, 'runs').length)).toEqual([0, 1]);
});

test('a resume warns when that inventory is gone', async () => {
  const cwd = await unstartedRollout(await startFleet(1, () => COMMANDS));
  rmSync(join(cwd, 'i.yaml'));

  expect(await focaMulti(['--resume', 'j'], { cwd })).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('is not there'),
  });
});
