import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { FocaClient, Rollout } from '../../../src/index.js';
import { deadHost, jsonLines } from '../../support/fleet.js';
import { isRequestBody, isResult, startMachine, startRollout } from '../../support/machines.js';
import { focaMulti, until } from '../../support/programs.js';
import { onTerminal, withTerminal } from '../../support/terminal.js';

const NO_STATE_DIR = { args: [] };
const STEPS = ['--window', '1', '--check', 'healthy'];
const BRIEFLY = ['--restart-timeout', '1s'];

/** The command `x` only notes that it ran. The test itself then restarts the machine, when it chooses to. */
function configWith(x = { restarts: 'host' }) {
  return { commands: { x: { cmd: 'echo x >> runs', ...x }, healthy: { cmd: 'echo check >> runs' } } };
}
const startPair = (config = configWith(), options) => Promise.all([0, 1].map(() => startMachine(config, options)));
const runsOf = (machines) => machines.map((machine) => machine.runs());

/** Resolves once the client has seen the old instance answer three more times. */
async function untilWatched(machine) {
  await until(() => machine.runs().includes('x'));
  const isStatus = ({ request, isReply }) => request === 'GET /status' && isReply;
  for (let looks = 0; looks < 3; looks++) await machine.strikeOnce(isStatus, (piece) => piece.pass());
}

describe.each([
  ['with a state folder', undefined],
  ['without a state folder', NO_STATE_DIR],
])('%s', (_, options) => {
  test.each([
    ['says so', { restarts: 'host' }, []],
    ['is expected to', {}, ['--expect-restart', 'host']],
  ])('a command that %s reboots one host at a time, and only the new boot is checked', async (_, x, flags) => {
    const machines = await startPair(configWith(x), options);
    const rollout = startRollout(machines, [...STEPS, ...flags, 'x']);

    await untilWatched(machines[0]);
    expect(runsOf(machines)).toEqual([['x'], []]);
    await machines[0].restart({ reboots: true });
    await untilWatched(machines[1]);
    expect(runsOf(machines)).toEqual([['x', 'check'], ['x']]);
    await machines[1].restart({ reboots: true });

    expect(await rollout.ended).toMatchObject({ code: 0, outcomes: ['ok', 'ok'] });
  });

  test('a reply that the restart cuts is expected', async () => {
    const config = configWith({ cmd: 'echo x >> runs; kill -KILL $PPID', restarts: 'daemon' });
    const machines = await startPair(config, options);

    const { code } = await startRollout(machines, [...STEPS, 'x']).ended;

    expect([code, ...runsOf(machines)]).toEqual([0, ['x', 'check'], ['x', 'check']]);
  });

  test('so is a command that the stopping daemon cancels', async () => {
    const cmd = 'echo x >> runs; kill $PPID; sleep 0.3; kill $PPID; sleep 60';
    const machine = await startMachine(configWith({ cmd, restarts: 'daemon' }), options);

    const { results } = await startRollout([machine], [...STEPS, 'x']).ended;

    expect(results).toMatchObject([
      { outcome: 'ok', exit_code: null, message: expect.stringContaining('end was not seen') },
    ]);
  });

  test('a new daemon on the old boot is no reboot', async () => {
    const machine = await startMachine(configWith({ cmd: 'echo x >> runs; kill $PPID', restarts: 'host' }), options);

    const { results } = await startRollout([machine], [...STEPS, '--restart-timeout', '2s', 'x']).ended;

    expect(results).toMatchObject([
      { outcome: 'unconfirmed', message: expect.stringContaining('boot id is the same') },
    ]);
    expect(machine.runs()).toEqual(['x']);
  });

  test('a name that now leads to another machine is unconfirmed', async () => {
    const machines = await startPair(configWith(), options);
    const rollout = startRollout(machines, [...STEPS, 'x']);
    await untilWatched(machines[0]);

    const other = await startMachine(configWith(), options);
    await machines[0].stayDown();
    machines[0].relay.port = other.relay.port;

    const { results, outcomes } = await rollout.ended;
    expect([outcomes, results[0].message]).toEqual([
      ['unconfirmed', 'not_run'],
      expect.stringContaining('another machine'),
    ]);
    expect(runsOf([...machines, other])).toEqual([['x'], [], []]);
  });

  test('a resume goes on waiting', async () => {
    const machines = await startPair(configWith(), options);
    const rollout = startRollout(machines, [...STEPS, 'x']);
    await rollout.untilJournalHas('restarting');
    await rollout.kill();

    const resumed = rollout.resume();
    await untilWatched(machines[0]);
    expect(runsOf(machines)).toEqual([['x'], []]);
    await machines[0].restart({ reboots: true });
    await untilWatched(machines[1]);
    await machines[1].restart({ reboots: true });

    expect([(await resumed).code, ...runsOf(machines)]).toEqual([0, ['x', 'check'], ['x', 'check']]);
  });

  test('a request that never arrived is sent again, and not waited for', async () => {
    const machine = await startMachine(configWith({ cmd: 'echo x >> runs; kill $PPID', restarts: 'daemon' }), options);
    const struck = machine.strikeOnce(isRequestBody, (piece) => piece.cut());

    const [{ code }] = await Promise.all([startRollout([machine], [...STEPS, 'x']).ended, struck]);

    expect([code, machine.runs()]).toEqual([0, ['x', 'check']]);
  });
});

test.each([
  ['fails by itself', { cmd: 'exit 3' }, 'failed'],
  ['is skipped', { unless: 'true' }, 'skipped'],
])('a command that %s is not waited for', async (_, x, outcome) => {
  const machine = await startMachine(configWith({ ...x, restarts: 'host' }));

  expect((await startRollout([machine], [...STEPS, 'x']).ended).outcomes).toEqual([outcome]);
});

test.each([
  ['is delivered', () => {}],
  ['is lost', (machine) => machine.strikeOnce(isResult, (piece) => piece.cut())],
])('a restart during its guard does not pass for the command, when the reply %s', async (_, strike) => {
  const unless = 'kill $PPID; sleep 0.3; kill $PPID; sleep 60';
  const machine = await startMachine(configWith({ unless, restarts: 'daemon' }));
  void strike(machine);

  const { results } = await startRollout([machine], [...STEPS, 'x']).ended;

  expect([results, machine.runs()]).toMatchObject([[{ outcome: 'cancelled' }], []]);
});

test('a request that arrives late and reboots the host just before it is sent again is the one that counts', async () => {
  const machine = await startMachine(configWith());
  const rollout = startRollout([machine], [...STEPS, 'x']);
  const { deliver } = await machine.strikeOnce(isRequestBody, (piece) => ({ deliver: piece.hold() }));

  await machine.strikeOnce(
    ({ request, isReply }) => request === 'GET /status' && !isReply,
    async (piece) => {
      await deliver();
      await machine.restart({ reboots: true });
      piece.cut();
    },
  );

  expect([(await rollout.ended).outcomes, machine.runs()]).toEqual([['ok'], ['x', 'check']]);
});

test.each([
  [
    'a restart that hid the end of its command, with no check',
    { cmd: 'kill -KILL $PPID', restarts: 'daemon' },
    'add --check',
  ],
  ['a --restart-timeout with nothing to wait for', {}, 'add --expect-restart'],
])('%s gets a warning', async (_, x, advice) => {
  const machine = await startMachine(configWith(x));

  const ended = await startRollout([machine], ['--restart-timeout', '1m', 'x']).ended;

  expect(ended).toMatchObject({ code: 0, stderr: expect.stringContaining(advice) });
});

test('a host whose /status is hidden is not drained', async () => {
  const machine = await startMachine(configWith());
  machine.relay.intercept = (piece) => (piece.request === 'GET /status' ? piece.cut() : piece.pass());

  const { results } = await startRollout([machine], ['--before', 'healthy', 'x']).ended;

  expect([results[0].message, machine.runs()]).toEqual([expect.stringContaining('without /status'), []]);
});

test('a failure whose reply was lost stays one, though the host then reboots', async () => {
  const machine = await startMachine(configWith({ cmd: 'exit 3', restarts: 'host' }));
  void machine.strikeOnce(isResult, async (piece) => {
    await machine.restart({ reboots: true });
    piece.cut();
  });

  expect((await startRollout([machine], [...STEPS, 'x']).ended).results).toMatchObject([
    { outcome: 'failed', exit_code: 3 },
  ]);
});

test("somebody else's reboot is not taken for that of a request which never arrived", async () => {
  const machine = await startMachine(configWith());
  void machine.strikeOnce(isRequestBody, async (piece) => {
    await machine.restart({ reboots: true, signal: 'SIGKILL' });
    piece.cut();
  });
  const rollout = startRollout([machine], [...STEPS, 'x']);

  await untilWatched(machine);
  expect(machine.runs()).toEqual(['x']);
  await machine.restart({ reboots: true });

  expect([(await rollout.ended).code, machine.runs()]).toEqual([0, ['x', 'check']]);
});

describe('a host that goes down and', () => {
  async function rollUntilDown(flags = []) {
    const machines = await startPair();
    const rollout = startRollout(machines, [...STEPS, ...flags, 'x']);
    await rollout.untilJournalHas('restarting');
    await machines[0].stayDown();
    return { machines, rollout, down: machines[0] };
  }

  test('never comes back stops the rollout', async () => {
    const { machines, rollout } = await rollUntilDown(BRIEFLY);

    const { code, outcomes, results } = await rollout.ended;

    expect([code, outcomes, runsOf(machines)]).toEqual([1, ['unconfirmed', 'not_run'], [['x'], []]]);
    expect(results[0].message).toContain('the host was not seen to restart within 1s');
    expect(results[0].message).not.toContain('--tls');
  });

  test('is still down at --retry unconfirmed stays unconfirmed, and is not rebooted twice', async () => {
    const { machines, rollout, down } = await rollUntilDown([...BRIEFLY, '--before', 'healthy']);
    await rollout.ended;
    const alone = ['-x', machines[1].host];

    const retried = await rollout.resume([...alone, '--retry', 'unconfirmed']);
    await down.boot();
    const resumed = await rollout.resume([...alone, '--retry', 'failed']);

    expect([retried.outcomes[0], resumed.outcomes[0]]).toEqual(['unconfirmed', 'ok']);
    expect(down.runs()).toEqual(['check', 'x', 'check']);
  });

  test('comes back too late is finished by a resume', async () => {
    const { machines, rollout, down } = await rollUntilDown(BRIEFLY);
    await rollout.ended;
    await down.boot();

    const { outcomes } = await rollout.resume(['-x', machines[1].host]);

    expect([outcomes[0], down.runs()]).toEqual(['ok', ['x', 'check']]);
  });

  test('comes back with a broken commands file is unconfirmed', async () => {
    const { rollout, down } = await rollUntilDown(['--restart-timeout', '3s']);

    down.write('commands.yaml', 'commands: [');
    await down.boot();

    expect((await rollout.ended).outcomes).toEqual(['unconfirmed', 'not_run']);
  });

  test('comes back with an empty state folder is unconfirmed, at a resume too', async () => {
    const { rollout, down } = await rollUntilDown();

    rmSync(join(down.dir, 'state'), { recursive: true });
    await down.boot();

    expect((await rollout.ended).results[0].message).toContain('its state folder was emptied');
    expect([(await rollout.resume()).outcomes, down.runs()]).toEqual([['unconfirmed', 'not_run'], ['x']]);
  });

  test.each([-400, 400])('comes back with its clock set by %i days is ok', async (days) => {
    const { machines, rollout, down } = await rollUntilDown();

    down.write('clock_offset_ms', String(days * 86_400_000));
    await down.boot();
    await untilWatched(machines[1]);
    await machines[1].restart({ reboots: true });

    expect([(await rollout.ended).code, down.runs()]).toEqual([0, ['x', 'check']]);
  });
});

describe('outside a rollout, a command that restarts', () => {
  test('is refused for several hosts, with advice', async () => {
    const machines = await startPair();

    const { code, stdout } = await focaMulti(['-w', machines.map(({ host }) => host).join(), '--json', 'x']);

    const refusal = { outcome: 'bad_request', message: expect.stringContaining('give --window') };
    expect([code, jsonLines(stdout), runsOf(machines)]).toMatchObject([1, [refusal, refusal], [[], []]]);
  });

  test('is refused in the library too', async () => {
    const machines = await startPair();

    const results = await new FocaClient().run(
      machines.map(({ host }) => host),
      'x',
    );

    expect(results.map(({ outcome }) => outcome)).toEqual(['bad_request', 'bad_request']);
  });

  test('runs on one host', async () => {
    const machine = await startMachine(configWith());

    expect([(await focaMulti(['-w', machine.host, 'x'])).code, machine.runs()]).toEqual([0, ['x']]);
  });

  test('costs other commands no request', async () => {
    const machines = await startPair();
    const requests = [];
    for (const { relay } of machines) {
      relay.intercept = (piece) => {
        if (piece.isReply && piece.text.startsWith('HTTP/')) requests.push(piece.request);
        piece.pass();
      };
    }

    await focaMulti(['-w', machines.map(({ host }) => host).join(), 'healthy']);

    expect(requests).toEqual(['POST /foca/healthy', 'POST /foca/healthy']);
  });
});

test.each([
  ['a rollout with no window', ['--before', 'healthy', 'x'], 'give --window'],
  ['a check', ['--window', '1', '--check', 'x', 'healthy'], 'a check is repeated'],
])('a restart in %s is refused before any step', async (_, line, message) => {
  const machines = await startPair();

  const { results } = await startRollout(machines, line).ended;

  expect(results[0]).toMatchObject({ outcome: 'bad_request', message: expect.stringContaining(message) });
  expect(runsOf(machines)).toEqual([[], []]);
});

test.each([
  ['limits every host', 'web[1-3]', 64],
  ['misses a host', 'web[1-2]', 1],
])('with --expect-restart and a policy that %s, the window is as wide as is safe', async (_, web, window) => {
  const policy = { tag: { web: [web] }, constraint: { $web: 2 } };

  expect((await Rollout.prepare('web[1-3]', 'x', { expectRestart: 'host', policy })).plan().window).toBe(window);
});

test('a policy that misses a host does not pace a command that says restarts', async () => {
  const hosts = (await startPair()).map(({ host }) => host);
  const policy = { tag: { db: [hosts[0]] }, constraint: { $db: 1 } };

  const { results } = await (await Rollout.prepare(hosts, 'x', { policy })).run();

  expect(results.map(({ outcome }) => outcome)).toEqual(['bad_request', 'bad_request']);
});

test('--expect-restart alone takes one host at a time', async () => {
  const rollout = await Rollout.prepare('web[1-3]', 'x', { expectRestart: 'host' });

  expect(rollout.plan()).toMatchObject({ window: 1, expectRestart: 'host', restartTimeout: 600 });
});

test.each([
  [['--expect-restart', 'box'], 'host, daemon'],
  [['--expect-restart', 'host', '--legacy'], '--legacy'],
  [['--restart-timeout', '1m'], 'goes with a rollout'],
])('%j is wrong usage', async (flags, message) => {
  expect(await focaMulti(['-w', await deadHost(), ...flags, 'x'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(message),
  });
});

withTerminal('the progress line names the hosts that are waited for', async () => {
  const machines = await startPair();

  const { seen } = onTerminal(['-w', machines.map(({ host }) => host).join(), '--window', '1', 'x']);

  await until(() => seen.stdout.includes(`waiting for the restart of ${machines[0].host}`));
  expect(seen.stdout).not.toContain(`waiting for the restart of ${machines[1].host}`);
});
