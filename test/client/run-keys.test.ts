import { expect, test } from 'vitest';
import { FocaClient } from '../../src/index.js';
import { startDaemon } from '../support/daemon.js';
import { GATED, isAlive, linesOf, pidsIn } from '../support/processes.js';

const COMMANDS = { commands: { note: { cmd: 'echo run >> runs; echo noted' }, gated: { cmd: GATED } } };
const client = new FocaClient();

test('one key runs once, and gives the same result again', async () => {
  const { host, dir } = await startDaemon(COMMANDS);
  await client.run(host, 'note', { key: 'k' });

  expect(await client.run(host, 'note', { key: 'k' })).toMatchObject([{ outcome: 'ok', stdout: 'noted\n' }]);
  expect(linesOf(dir, 'runs')).toEqual(['run']);
});

test('getRun gives the result of a run that has ended', async () => {
  const { host } = await startDaemon(COMMANDS);
  await client.run(host, 'note', { key: 'k' });

  expect(await client.getRun(host, 'k')).toMatchObject([{ ok: true, command: 'note', stdout: 'noted\n' }]);
});

test('getRun says that a run goes on', async () => {
  const { host, dir } = await startDaemon(COMMANDS);
  void client.run(host, 'gated', { key: 'k' });
  await pidsIn(dir);

  expect(await client.getRun(host, 'k')).toMatchObject([{ ok: false, outcome: 'unconfirmed', stillRunning: true }]);
});

test('cancelRun ends the command', async () => {
  const { host, dir } = await startDaemon(COMMANDS);
  const running = client.run(host, 'gated', { key: 'k' });
  const [pid] = await pidsIn(dir);

  expect(await client.cancelRun(host, 'k')).toMatchObject([{ outcome: 'cancelled' }]);
  expect(await running).toMatchObject([{ outcome: 'cancelled' }]);
  expect(isAlive(pid)).toBe(false);
});

test.each(['getRun', 'cancelRun'])('%s of an unknown key is not ok, and not running', async (method) => {
  const { host } = await startDaemon(COMMANDS);

  expect(await client[method](host, 'k')).toMatchObject([
    { ok: false, outcome: 'unknown_run', stillRunning: undefined },
  ]);
});

test.each(['', 'a\r\nb', 'x'.repeat(1000), 7])('the key %j is refused before anything is sent', async (key) => {
  const { host } = await startDaemon(COMMANDS);

  await expect(client.run(host, 'note', { key })).rejects.toMatchObject({ code: 'FOCA_INPUT' });
  await expect(client.getRun(host, key)).rejects.toMatchObject({ code: 'FOCA_INPUT' });
});
