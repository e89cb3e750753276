import { describe, expect, test } from 'vitest';
import { RateLimiter } from '../../../src/daemon/request/rate-limit.js';
import { RunStore } from '../../../src/daemon/store/run-store.js';
import { bearer, sha256 } from '../../support/identity.js';
import { GATED, isAlive, linesOf, pidsIn, rawGet } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { startDaemon, TEST_NAME, THE_TEST } from '../../support/route.js';
import { writeFiles } from '../../support/scratch.js';

const keyed = (key, more) => ({ headers: { 'idempotency-key': key, ...more } });
const ASYNC = { prefer: 'respond-async' };

describe('a run whose connection has dropped', () => {
  async function abandonedRun() {
    const daemon = await startDaemon({ commands: { x: { cmd: `${GATED} {%foca_args%}`, on_disconnect: 'kill' } } });
    const { socket } = rawGet(daemon.port, '/x', 'Idempotency-Key: a/b\r\n');
    await pidsIn(daemon.dir);
    socket.destroy();
    await until(async () => (await daemon.status()).closed_connections === '1');
    return daemon;
  }

  function joinAndFinish(daemon) {
    const joined = daemon.result('/x', keyed('a/b'));
    writeFiles(daemon.dir, { go: '' });
    return joined;
  }

  test('goes on', async () => {
    const daemon = await abandonedRun();

    const pending = await daemon.call('/-/runs/a%2Fb');

    expect([pending.status, pending.headers['x-foca-outcome']]).toEqual([202, 'running']);
  });

  test('keeps its key from other input', async () => {
    const daemon = await abandonedRun();

    expect((await daemon.call('/x?args=other', keyed('a/b'))).status).toBe(400);
    expect(linesOf(daemon.dir, 'runs')).toHaveLength(1);
  });

  test('is joined by its key, and runs once', async () => {
    const daemon = await abandonedRun();

    const joined = await joinAndFinish(daemon);

    expect(joined).toMatchObject({ outcome: 'ok', stdout: 'done\n' });
    expect(linesOf(daemon.dir, 'runs')).toHaveLength(1);
  });

  test('is remembered across a reload', async () => {
    const daemon = await abandonedRun();
    const joined = await joinAndFinish(daemon);

    await daemon.reload();

    expect(await daemon.result('/-/runs/a%2Fb')).toEqual(joined);
    expect(await daemon.result('/x', keyed('"a/b"'))).toEqual(joined);
    expect(linesOf(daemon.dir, 'runs')).toHaveLength(1);
  });

  test('is not found under another key', async () => {
    const daemon = await abandonedRun();

    expect((await daemon.result('/-/runs/other')).outcome).toBe('unknown_run');
  });
});

test('respond-async answers at once, and DELETE cancels a running or a waiting run', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: GATED, max_concurrent: 1 } } });
  const [running, waiting] = [await daemon.call('/x', { headers: ASYNC }), await daemon.call('/x', keyed('w', ASYNC))];
  expect([running.status, waiting.headers.location]).toEqual([202, '/-/runs/w']);
  const [pid] = await pidsIn(daemon.dir);

  for (const { headers } of [waiting, running]) {
    const cancelled = await daemon.call(headers.location, { method: 'DELETE' });
    expect([cancelled.status, cancelled.headers['x-foca-outcome']]).toEqual([200, 'cancelled']);
    expect((await daemon.call(headers.location)).status).toBe(500);
  }
  expect(isAlive(pid)).toBe(false);
  expect(linesOf(daemon.dir, 'runs')).toHaveLength(1);
});

describe('a key', () => {
  const config = (commands) => ({
    commands: { x: { cmd: 'echo run >> runs', cache: 60 } },
    access: { [TEST_NAME]: { token_sha256: sha256('t'), commands }, local: { ...THE_TEST, commands } },
  });

  test('is its caller’s alone', async () => {
    const daemon = await startDaemon(config('*'));
    await daemon.call('/x', keyed('k', bearer('t')));

    const lookup = await daemon.call('/-/runs/k');
    await daemon.call('/x', keyed('k'));

    expect(lookup.status).toBe(404);
    expect(linesOf(daemon.dir, 'runs')).toHaveLength(2);
  });

  test('bypasses the cache', async () => {
    const daemon = await startDaemon(config('*'));
    await daemon.call('/x');

    await daemon.call('/x', keyed('k', bearer('t')));
    await daemon.call('/x', keyed('k'));

    expect(linesOf(daemon.dir, 'runs')).toHaveLength(3);
  });

  test('obeys access as it is now', async () => {
    const daemon = await startDaemon(config('*'));
    await daemon.call('/x', keyed('k'));

    writeFiles(daemon.dir, { 'commands.yaml': JSON.stringify(config([])) });
    await daemon.reload();

    expect((await daemon.call('/-/runs/k')).status).toBe(403);
  });
});

test('a run that was turned away says so, and its key may try again', async () => {
  const daemon = await startDaemon({
    limits: { max_concurrent: 1, queue_timeout: '50ms' },
    commands: { slow: { cmd: GATED }, x: { cmd: 'echo hi' } },
  });
  const slow = daemon.call('/slow');
  await pidsIn(daemon.dir);
  expect((await daemon.call('/x', keyed('k'))).status).toBe(503);
  expect((await daemon.result('/-/runs/k')).outcome).toBe('busy');
  writeFiles(daemon.dir, { go: '' });
  await slow;

  expect((await daemon.call('/x', keyed('k'))).text).toBe('hi\n');
});

describe('a full store', () => {
  async function fullStore() {
    const clock = { now: 0 };
    const runs = new RunStore(undefined, { keepMs: 100, maxBytes: 6000 }, () => clock.now);
    const output = (size) => ({ bytes: Buffer.alloc(size), cut: false });
    const add = async (key, caller = 'me') => {
      const result = Promise.resolve({ outcome: 'ok', stdout: output(1800), stderr: output(0) });
      const invocation = { command: { name: 'x' }, args: [], params: new Map(), stdin: [] };
      runs.add({ caller, key, invocation }, () => ({ result }));
      await result;
    };
    for (const key of ['a', 'b', 'c']) await add(key);
    const kept = (key) => runs.find('me', key).state.result.stdout;
    return { clock, runs, add, kept };
  }

  test('drops the oldest output', async () => {
    const { kept } = await fullStore();

    expect([kept('a').cut, kept('b').cut, kept('c').cut, kept('c').bytes.length]).toEqual([true, true, false, 1800]);
  });

  test('refuses a new run, and forgets no key early', async () => {
    const { clock, runs, add } = await fullStore();

    clock.now = 99;

    await expect(add('d')).rejects.toMatchObject({ outcome: 'busy' });
    expect(runs.find('me', 'a').state.result.outcome).toBe('ok');
  });

  test('has room for another caller', async () => {
    const { runs, add } = await fullStore();

    await add('a', 'other');

    expect(runs.find('other', 'a').state.result.outcome).toBe('ok');
  });

  test('forgets a key when its time is up, and has room again', async () => {
    const { clock, runs, add, kept } = await fullStore();

    clock.now = 100;

    expect(runs.find('me', 'a')).toBeUndefined();
    await add('d');
    expect(kept('d').cut).toBe(false);
  });
});

test("one caller's large outputs do not push another's out of the store", async () => {
  const runs = new RunStore(undefined, { keepMs: 100, maxBytes: 100_000 }, () => 0);
  const add = async (caller, key, size) => {
    const output = { bytes: Buffer.alloc(size), cut: false };
    const result = Promise.resolve({ outcome: 'ok', stdout: output, stderr: output });
    const invocation = { command: { name: 'x' }, args: [], params: new Map(), stdin: [] };
    runs.add({ caller, key, invocation }, () => ({ result }));
    await result;
  };
  await add('modest', 'a', 100);

  for (const key of 'abc') await add('greedy', key, 20_000);

  const isCut = (caller, key) => runs.find(caller, key).state.result.stdout.cut;
  expect([isCut('modest', 'a'), isCut('greedy', 'a'), isCut('greedy', 'c')]).toEqual([false, true, false]);
});

test('one caller cannot use up the counting of calls for rate limits', () => {
  const limiter = new RateLimiter();
  const generous = { count: 5_000_000, perMs: 1000 };

  expect(() => {
    for (let call = 0; call < generous.count; call++) limiter.take('x', 'greedy', generous, 0);
  }).toThrow('Too many calls');

  expect(() => limiter.take('x', 'other', generous, 0)).not.toThrow();
});

test('a rate limit slides', () => {
  const limiter = new RateLimiter();
  const allowed = [0, 600, 900, 1000, 1500, 1600].filter((now) => {
    try {
      return limiter.take('x', 'me', { count: 2, perMs: 1000 }, now) ?? true;
    } catch {
      return false;
    }
  });

  expect(allowed).toEqual([0, 600, 1000, 1600]);
});
