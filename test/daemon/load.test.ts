import { describe, expect, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { bearer, sha256 } from '../support/identity.js';
import { GATED, isAlive, linesOf, pidsIn, rawGet } from '../support/processes.js';
import { until } from '../support/programs.js';
import { writeFiles } from '../support/scratch.js';

const fast = { cmd: 'echo fast' };
const reaches = (daemon, expected) => until(async () => expect(await daemon.status()).toMatchObject(expected) ?? true);
const open = (daemon) => writeFiles(daemon.dir, { go: '' });

describe('while one command’s backlog fills the queue', () => {
  async function fullQueue() {
    const daemon = await startDaemon({
      limits: { max_queue: 2 },
      commands: { slow: { cmd: GATED, max_concurrent: 1 }, fast },
    });
    const calls = [1, 2, 3].map(() => daemon.call('/slow'));
    await reaches(daemon, { running: '1', queued: '2' });
    const finish = () => {
      open(daemon);
      return Promise.all(calls);
    };
    return { daemon, finish };
  }

  test('another call of it is a 503, and the backlog still runs', async () => {
    const { daemon, finish } = await fullQueue();

    const refused = await daemon.call('/slow');

    expect([refused.status, refused.headers['retry-after'], refused.headers['x-foca-outcome']]).toEqual([
      503,
      '1',
      'busy',
    ]);
    expect((await finish()).map(({ text }) => text)).toEqual(['done\n', 'done\n', 'done\n']);
  });

  test('another command is not held up', async () => {
    const { daemon, finish } = await fullQueue();

    expect((await daemon.call('/fast')).text).toBe('fast\n');
    await finish();
  });
});

test('a backlog that fills the whole daemon gives way to another command', async () => {
  const commands = { slow: { cmd: GATED }, other: { cmd: 'echo other >> runs' } };
  const daemon = await startDaemon({ limits: { max_concurrent: 1, max_queue: 4 }, commands });
  const calls = [1, 2, 3, 4, 5].map(() => daemon.call('/slow'));
  await reaches(daemon, { running: '1', queued: '4' });
  const other = daemon.call('/other');
  expect((await Promise.race(calls)).status).toBe(503);
  open(daemon);
  expect((await other).status).toBe(200);
  await Promise.all(calls);

  expect(linesOf(daemon.dir, 'runs')).toEqual(['run', 'run', 'other', 'run', 'run']);
});

test("one caller's backlog gives way to another caller of the same command", async () => {
  const access = Object.fromEntries(['a', 'b'].map((name) => [name, { token_sha256: sha256(name), commands: '*' }]));
  const commands = { slow: { cmd: `echo $FOCA_CALLER >> callers; ${GATED}`, max_concurrent: 1 } };
  const daemon = await startDaemon({ limits: { max_queue: 4 }, access, commands });
  const calls = [1, 2, 3, 4, 5].map(() => daemon.call('/slow', { headers: bearer('a') }));
  await reaches(daemon, { running: '1', queued: '4' });
  const other = daemon.call('/slow', { headers: bearer('b') });
  expect((await Promise.race([...calls, other])).status).toBe(503);
  open(daemon);
  await Promise.all([...calls, other]);

  expect(linesOf(daemon.dir, 'callers')).toEqual(['a', 'a', 'b', 'a', 'a']);
});

test('a call that waits too long is turned away', async () => {
  const daemon = await startDaemon({
    limits: { max_concurrent: 1, queue_timeout: '100ms' },
    commands: { slow: { cmd: GATED }, fast },
  });
  rawGet(daemon.port, '/slow');
  await reaches(daemon, { running: '1' });

  expect(await daemon.result('/fast')).toEqual({ outcome: 'busy', message: expect.stringContaining('100ms') });
});

test('callers who leave the queue start nothing, pipelined ones too', async () => {
  const daemon = await startDaemon({ commands: { slow: { cmd: GATED, max_concurrent: 1 } } });
  const first = daemon.call('/slow');
  await reaches(daemon, { running: '1' });
  const { socket } = rawGet(daemon.port, '/slow');
  socket.write('GET /slow HTTP/1.1\r\nHost: localhost\r\n\r\n');
  await reaches(daemon, { queued: '2' });
  socket.destroy();
  await reaches(daemon, { queued: '0', closed_connections: '0' });
  open(daemon);
  await first;
  await reaches(daemon, { running: '0' });

  expect(linesOf(daemon.dir, 'runs')).toHaveLength(1);
});

test('a command outlives its caller by default, and is counted', async () => {
  const daemon = await startDaemon({ commands: { slow: { cmd: `${GATED}; echo finished >> runs` } } });
  const { socket } = rawGet(daemon.port, '/slow');
  await pidsIn(daemon.dir);
  socket.destroy();
  await reaches(daemon, { running: '1', closed_connections: '1' });
  open(daemon);
  await reaches(daemon, { running: '0', closed_connections: '0' });

  expect(linesOf(daemon.dir, 'runs')).toEqual(['run', 'finished']);
});

test.each([{ on_disconnect: 'kill' }, { stream: true }])(
  'with %j a command ends when its caller leaves',
  async (keys) => {
    const daemon = await startDaemon({ commands: { slow: { cmd: GATED, ...keys } } });
    const { socket } = rawGet(daemon.port, '/slow');
    const [pid] = await pidsIn(daemon.dir);
    socket.destroy();
    await reaches(daemon, { running: '0' });
    expect(isAlive(pid)).toBe(false);
  },
);

test('a rate limit counts each caller apart, across a reload', async () => {
  const access = Object.fromEntries(['a', 'b'].map((name) => [name, { token_sha256: sha256(name), commands: '*' }]));
  const daemon = await startDaemon({ access, commands: { fast: { ...fast, rate_limit: '2/h' } } });
  const as = (name) => daemon.call('/fast', { headers: bearer(name) });
  expect([(await as('a')).status, (await as('a')).status]).toEqual([200, 200]);
  await daemon.call('/reload');
  const third = await as('a');

  expect(third.status).toBe(429);
  expect(Number(third.headers['retry-after'])).toBeGreaterThan(3500);
  expect((await as('b')).status).toBe(200);
});

test('200 equal calls at once to a cached command start one process', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: GATED, cache: 60 } } });
  const calls = Array.from({ length: 200 }, () => daemon.result('/x'));
  await until(async () => Number((await daemon.status()).active_connections) > 200);
  open(daemon);

  const results = await Promise.all(calls);

  expect(results.filter(({ stdout }) => stdout === 'done\n')).toHaveLength(200);
  expect(results.filter(({ cached }) => !cached)).toHaveLength(1);
  expect(linesOf(daemon.dir, 'runs')).toHaveLength(1);
});

test('a shared process survives the caller who started it', async () => {
  const daemon = await startDaemon({
    commands: { x: { cmd: GATED, cache: 60, on_disconnect: 'kill', rate_limit: '2/h' } },
  });
  const { socket } = rawGet(daemon.port, '/x');
  await pidsIn(daemon.dir);
  const others = [daemon.call('/x'), daemon.call('/x')];
  // One is refused, which shows that the other has joined.
  expect((await Promise.race(others)).status).toBe(429);
  socket.destroy();
  await reaches(daemon, { closed_connections: '1' });
  open(daemon);

  expect((await Promise.all(others)).map(({ text }) => text)).toContain('done\n');
});

describe('the cache', () => {
  async function serve() {
    const cmd = 'echo "$FOCA_CALLER"{%p%}/{%foca_args%}; cat; exit {%code%}';
    const params = { p: { default: '' }, code: { type: 'integer', default: 0 } };
    const daemon = await startDaemon({
      commands: { x: { cmd, params, cache: '1h', stdin: true }, brief: { ...fast, cache: '50ms' } },
    });
    const ask = async (path, options) => {
      const { stdout, cached } = await daemon.result(path, options);
      return `${stdout.trim()} ${cached}`;
    };
    return { daemon, ask };
  }

  test('keeps parameters and arguments apart', async () => {
    const { ask } = await serve();

    expect([await ask('/x?p=a'), await ask('/x?p=b'), await ask('/x?args=a'), await ask('/x?p=a')]).toEqual([
      'a/ false',
      'b/ false',
      '/a false',
      'a/ true',
    ]);
  });

  test('keeps standard input apart', async () => {
    const { ask } = await serve();
    await ask('/x?p=a');

    expect(await ask('/x?p=a', { body: 'in' })).toBe('a/\nin false');
  });

  test('keeps no failure', async () => {
    const { ask } = await serve();

    expect([await ask('/x?code=1'), await ask('/x?code=1')]).toEqual(['/ false', '/ false']);
  });

  test('is cleared by a reload', async () => {
    const { daemon, ask } = await serve();
    await ask('/x?p=a');

    await daemon.call('/reload');

    expect(await ask('/x?p=a')).toBe('a/ false');
  });

  test('expires', async () => {
    const { ask } = await serve();

    await ask('/brief');

    await until(async () => (await ask('/brief')) === 'fast false');
  });
});
