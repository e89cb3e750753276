import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { sha256 } from '../../support/identity.js';
import { isRequestBody, isResult, startMachine, startRollout } from '../../support/machines.js';
import { GATED, pidsIn } from '../../support/processes.js';

const CONFIG = { commands: { x: { cmd: 'echo x >> runs; echo said' } } };

/** A rollout whose client is killed as the first piece that `matches` is lost. */
async function killedAt(matches, { config = CONFIG, options, env } = {}) {
  const machine = await startMachine(config, options);
  const rollout = startRollout([machine], ['x'], env);
  const deliver = await machine.strikeOnce(matches, async (piece) => {
    const killed = rollout.kill();
    const held = piece.hold();
    await killed;
    return held;
  });
  return { machine, rollout, deliver };
}

describe('a request that never arrived', () => {
  test('is sent again in the same run', async () => {
    const machine = await startMachine(CONFIG);
    const struck = machine.strikeOnce(isRequestBody, (piece) => piece.cut());

    const [{ results }] = await Promise.all([startRollout([machine], ['x']).ended, struck]);

    expect([results, machine.runs()]).toMatchObject([[{ outcome: 'ok', stdout: 'said\n' }], ['x']]);
  });

  test.each([
    ['with', undefined],
    ['without', { args: [] }],
  ])('is sent again by a resume, to a daemon %s a state folder', async (_, options) => {
    const { machine, rollout } = await killedAt(isRequestBody, { options });

    expect([(await rollout.resume()).code, machine.runs()]).toEqual([0, ['x']]);
  });

  test('is sent again after a reboot', async () => {
    const { machine, rollout } = await killedAt(isRequestBody);
    await machine.restart({ reboots: true, signal: 'SIGKILL' });

    expect([(await rollout.resume()).code, machine.runs()]).toEqual([0, ['x']]);
  });

  test('and then arrives after the second, gets its result and starts nothing', async () => {
    const { machine, rollout, deliver } = await killedAt(isRequestBody);
    await rollout.resume();

    expect([await deliver(), machine.runs()]).toEqual([expect.stringMatching(/^HTTP\/1.1 200/), ['x']]);
  });

  test('and then arrives just before the second, is the one that runs', async () => {
    const { machine, rollout, deliver } = await killedAt(isRequestBody);
    const struck = machine.strikeOnce(isRequestBody, (piece) => deliver().then(piece.pass));

    const [{ results }] = await Promise.all([rollout.resume(), struck]);

    expect([results, machine.runs()]).toMatchObject([[{ outcome: 'ok', stdout: 'said\n' }], ['x']]);
  });

  test('is tried a few times only, and a resume goes on', async () => {
    const machine = await startMachine(CONFIG);
    let sends = 0;
    machine.relay.intercept = (piece) => (isRequestBody(piece) && ++sends <= 5 ? piece.cut() : piece.pass());
    const rollout = startRollout([machine], ['x']);

    expect([(await rollout.ended).outcomes, sends]).toEqual([['unconfirmed'], 5]);
    expect([(await rollout.resume()).code, machine.runs()]).toEqual([0, ['x']]);
  });
});

describe('a request that ran, and whose reply was lost,', () => {
  test('has its result found after a reboot', async () => {
    const { machine, rollout } = await killedAt(isResult);
    await machine.restart({ reboots: true, signal: 'SIGKILL' });

    const { results } = await rollout.resume();

    expect([results, machine.runs()]).toMatchObject([[{ outcome: 'ok', stdout: 'said\n' }], ['x']]);
  });

  test.each([
    ['whose state folder was emptied', undefined],
    ['that restarted with no state folder', { args: [] }],
  ])('is not sent again to a daemon %s', async (_, options) => {
    const { machine, rollout } = await killedAt(isResult, { options });
    await machine.restart({ meanwhile: () => rmSync(join(machine.dir, 'state'), { recursive: true, force: true }) });

    const resumes = [await rollout.resume(), await rollout.resume(['--retry', 'failed'])];

    expect([resumes.flatMap(({ outcomes }) => outcomes), machine.runs()]).toEqual([
      ['unconfirmed', 'unconfirmed'],
      ['x'],
    ]);
  });

  test('is not sent to another machine that now has the name', async () => {
    const { machine, rollout } = await killedAt(isResult);
    const other = await startMachine(CONFIG);
    machine.relay.port = other.relay.port;

    expect([(await rollout.resume()).outcomes, other.runs()]).toEqual([['unconfirmed'], []]);
  });

  test('is not sent again by another caller, and the first can still finish', async () => {
    const entryOf = (token) => ({ token_sha256: sha256(token), commands: '*' });
    const config = { ...CONFIG, access: { first: entryOf('1'), second: entryOf('2') } };
    const { machine, rollout } = await killedAt(isResult, { config, env: { FOCA_TOKEN: '1' } });

    const { results } = await rollout.resume([], { FOCA_TOKEN: '2' });

    expect(results).toMatchObject([{ outcome: 'unconfirmed', message: expect.stringContaining('another caller') }]);
    expect([(await rollout.resume([], { FOCA_TOKEN: '1' })).code, machine.runs()]).toEqual([0, ['x']]);
  });
});

test('a command whose daemon is killed under it is unconfirmed, and is not sent again', async () => {
  const machine = await startMachine({ commands: { x: { cmd: GATED } } });
  const rollout = startRollout([machine], ['x']);
  await pidsIn(machine.dir);

  await machine.kill();

  const unknownEnd = [{ outcome: 'unconfirmed', message: expect.stringContaining('its end was never recorded') }];
  expect((await rollout.ended).results).toMatchObject(unknownEnd);
  expect([(await rollout.resume()).results, machine.runs()]).toMatchObject([unknownEnd, ['run']]);
});

test('a host that cannot write its state folder runs nothing, and can be retried', async () => {
  const machine = await startMachine(CONFIG);
  const obstacle = join(machine.dir, 'state/runs/draft');
  mkdirSync(obstacle);
  const rollout = startRollout([machine], ['x']);

  expect([(await rollout.ended).outcomes, machine.runs()]).toEqual([['busy'], []]);
  rmSync(obstacle, { recursive: true });
  expect([(await rollout.resume(['--retry', 'failed'])).code, machine.runs()]).toEqual([0, ['x']]);
});
