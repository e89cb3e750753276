import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Rollout } from '../../../src/index.js';
import { startDaemon } from '../../support/daemon.js';
import { deadHost, fakeHost, relayTo, startFleet, wireResult } from '../../support/fleet.js';
import { GATED, linesOf } from '../../support/processes.js';
import { focaMulti, until } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

const outcomes = ({ results }) => results.map(({ outcome }) => outcome).join(' ');
const runRollout = async (hosts, options, callbacks) => (await Rollout.prepare(hosts, 'x', options)).run(callbacks);
const policyFile = (policy) => join(scratch({ 'p.yaml': JSON.stringify(policy) }), 'p.yaml');

const answerWithListing = (response) =>
  response.writeHead(200, { 'content-type': 'application/json' }).end('{"commands":[{"name":"x"}]}');

/** Hosts that answer when told to. `asked` has the indexes of those with a command, in order. */
async function heldHosts(count) {
  const asked = [];
  const responses = [];
  const hold = (index) => (request, response) => {
    if (request.method === 'GET') return answerWithListing(response);
    asked.push(index);
    responses[index] = response;
  };
  const hosts = await Promise.all(
    Array.from({ length: count }, async (_, index) => (await fakeHost(hold(index))).host),
  );
  const end = (index, ok = true) =>
    responses[index].writeHead(ok ? 200 : 500).end(wireResult('x', ok ? {} : { outcome: 'failed', exit_code: 1 }));
  return { hosts, asked, end, reach: (length) => until(() => asked.length === length) };
}

describe('with a window of 1, an unreachable first host', () => {
  async function rollFromDeadHost() {
    const [dead, { hosts, asked }] = [await deadHost(), await heldHosts(2)];
    return { dead, asked, ...(await focaMulti(['-w', [dead, ...hosts].join(), '--window', '1', 'x'])) };
  }

  test('keeps requests from the rest', async () => {
    const { code, asked } = await rollFromDeadHost();

    expect([code, asked]).toEqual([1, []]);
  });

  test('is named as the reason to stop, with how to go on', async () => {
    const { dead, stderr } = await rollFromDeadHost();

    expect(stderr).toContain(`stopped: more hosts are not ok than --max-failures (0) allows: ${dead}`);
    expect(stderr).toMatch(/not_run\n.*to go on, run it again with -w/s);
  });
});

test.each([
  [[1, 4], 'ok failed ok ok failed ok ok ok ok ok'],
  [[1, 4, 6], 'ok failed ok ok failed ok failed not_run not_run not_run'],
])('20%% of ten may fail: with %j it goes %s', async (failing, expected) => {
  const answer = (index) => (_, response) =>
    response.end(wireResult('x', failing.includes(index) ? { outcome: 'failed' } : {}));
  const hosts = await Promise.all([...Array(10).keys()].map(async (index) => (await fakeHost(answer(index))).host));
  expect(outcomes(await runRollout(hosts, { window: 1, maxFailures: '20%' }))).toBe(expected);
});

describe('under a limit of 2', () => {
  async function startFour() {
    const held = await heldHosts(4);
    const policy = policyFile({ tag: { t: held.hosts }, constraint: { $t: { max_parallel: 2 } } });
    const running = runRollout(held.hosts, { maxFailures: 9, policy });
    await held.reach(2);
    return { ...held, running };
  }

  test('a host that succeeds frees its place, and one that fails keeps it', async () => {
    const { asked, end, reach, running } = await startFour();

    end(1);
    await reach(3);
    end(0, false);
    end(2, false);

    expect([outcomes(await running), asked.length]).toEqual(['failed ok failed not_run', 3]);
  });

  test('a run that cannot go on says why', async () => {
    const { end, running } = await startFour();

    end(0, false);
    end(1, false);

    const { stopped } = await running;
    expect(stopped).toMatch(/^the limit of 2 down in \$t is held by hosts that are not ok: 127.0.0.1:\[/);
  });
});

test('a failed canary stops the run, whatever may fail later', async () => {
  const { hosts, end, reach } = await heldHosts(3);
  const running = runRollout(hosts, { canary: 1, maxFailures: '100%' });
  await reach(1);
  end(0, false);
  expect(await running).toMatchObject({
    ok: false,
    stopped: `a canary is not ok: ${hosts[0]}`,
    results: [{}, { outcome: 'not_run' }, { outcome: 'not_run' }],
  });
});

test('sites one and three run together, and two only after all of one', async () => {
  const { hosts, asked, end, reach } = await heldHosts(9);
  const colo = { one: hosts.slice(0, 3), two: hosts.slice(3, 6), three: hosts.slice(6) };
  const steps = [];
  const done = [];
  const policy = policyFile({ tag: { colo }, sequence: { foo: ['$colo.one', '$colo.two'], bar: ['$colo.three'] } });
  const running = runRollout(
    '@colo',
    { policy },
    { onChainStep: (...step) => steps.push(step.join(' ')), onHost: (result) => done.push(result) },
  );
  await reach(6);
  for (const index of [0, 1, 6, 7]) end(index);
  await until(() => done.length === 4);
  expect([asked.toSorted(), steps]).toEqual([
    [0, 1, 2, 6, 7, 8],
    ['foo $colo.one', 'bar $colo.three'],
  ]);
  end(2);
  await reach(9);
  for (const index of [3, 4, 5, 8]) end(index);
  expect((await running).ok).toBe(true);
});

describe('two hosts with every step', () => {
  async function roll() {
    const dir = scratch();
    const fleet = await startFleet(2, (index) => ({
      commands: {
        note: { cmd: `echo ${index} {%foca_args%} >> ${dir}/log` },
        x: { cmd: `echo ${index} x {%p%} >> ${dir}/log; echo restarted`, params: { p: {} } },
        up: { cmd: `echo ${index} check >> ${dir}/log; test -e warm || ! touch warm`, cache: 60 },
      },
    }));
    const steps = [];
    const options = {
      window: 1,
      before: 'note drain',
      check: 'up',
      after: ['note', 'enable'],
      pause: 0.05,
      params: { p: 'v' },
    };
    const report = await runRollout(fleet.hosts, options, { onStep: (_, step) => steps.push(step) });
    return { log: linesOf(dir, 'log'), steps, report };
  }

  test('each goes through its steps before the next begins, with its check repeated past the cache', async () => {
    const { log } = await roll();

    const perHost = ['drain', 'x v', 'check', 'check', 'enable'];
    expect(log).toEqual([0, 1].flatMap((index) => perHost.map((step) => `${index} ${step}`)));
  });

  test('each step is announced, and the last host has no pause', async () => {
    const { steps } = await roll();

    expect(steps.join(' ')).toBe('before command check after pause before command check after');
  });

  test("the result is the command's", async () => {
    const { report } = await roll();

    expect(report.results).toMatchObject([{ ok: true, output: 'restarted\n' }, { ok: true }]);
  });
});

test.each([
  [
    { check: 'no', checkTimeout: 0.2 },
    { step: 'check', outcome: 'failed', message: 'not ok within 200ms: exit code 1' },
    ['x'],
  ],
  [{ check: 'misspelt' }, { step: 'check', outcome: 'unknown_command' }, []],
  [{ check: 'no surplus' }, { step: 'check', outcome: 'bad_request' }, []],
  [{ check: 'picky surplus' }, { step: 'check', outcome: 'bad_request' }, ['x']],
  [{ before: 'no' }, { step: 'before', outcome: 'failed' }, []],
])('with %j the host fails, and its later steps do not run', async (options, result, ran) => {
  const daemon = await startDaemon({
    commands: {
      x: { cmd: 'echo x >> runs' },
      last: { cmd: 'echo last >> runs' },
      no: { cmd: 'false' },
      picky: { cmd: 'true', args: { pattern: '[0-9]+' } },
    },
  });
  expect((await runRollout(daemon.host, { ...options, after: 'last' })).results).toMatchObject([result]);
  expect(linesOf(daemon.dir, 'runs')).toEqual(ran);
});

test.each([false, true])(
  'a connection cut mid-command still yields the true result (streamed: %s)',
  async (streamed) => {
    const daemon = await startDaemon({ commands: { x: { cmd: `echo begun; ${GATED}; exit 7`, stream: true } } });
    const relay = await relayTo(daemon.port);
    let output = '';
    const onOutput = (_host, _stream, bytes) => {
      output += bytes;
    };
    const running = runRollout(relay.host, {}, streamed ? { onOutput } : {});
    await until(() => (streamed ? output : linesOf(daemon.dir, 'runs').length));
    relay.cut();
    await until(() => relay.sockets.size > 1);
    writeFiles(daemon.dir, { go: '' });
    const [result] = (await running).results;
    expect([result.outcome, result.exitCode, result.stdout + output, linesOf(daemon.dir, 'runs').length]).toEqual([
      'failed',
      7,
      'begun\ndone\n',
      1,
    ]);
  },
);

describe('a command that outlasts the timeout', () => {
  async function outlast() {
    const fleet = await startFleet(2, () => ({ commands: { x: { cmd: GATED } } }));
    const journal = join(scratch(), 'j');
    const report = await runRollout(fleet.hosts, { window: 1, maxFailures: 9, timeout: 2, journal });
    const resume = async (options) => outcomes(await (await Rollout.resume(journal, options)).run());
    return { fleet, report, resume };
  }

  test('keeps its place in the window', async () => {
    const { fleet, report } = await outlast();

    expect(outcomes(report)).toBe('unconfirmed not_run');
    expect(report.stopped).toContain(`still running on ${fleet[0].host}`);
  });

  test('is never retried while it runs, and is found once it has ended', async () => {
    const { fleet, resume } = await outlast();

    const whileRunning = await resume({ retry: ['unconfirmed'] });
    for (const { dir } of fleet) writeFiles(dir, { go: '' });
    const afterwards = await resume({ timeout: 20 });

    expect([whileRunning, afterwards]).toEqual(['unconfirmed not_run', 'ok ok']);
    expect(fleet.map(({ dir }) => linesOf(dir, 'runs').length)).toEqual([1, 1]);
  });
});

test('a stop does not wait out a pause', async () => {
  const { hosts, end, reach } = await heldHosts(2);
  const stop = new AbortController();
  const running = runRollout(
    hosts,
    { window: 1, pause: 3600 },
    { stopSignal: stop.signal, onStep: (_, step) => step === 'pause' && stop.abort() },
  );
  await reach(1);
  end(0);
  expect(outcomes(await running)).toBe('ok not_run');
});
