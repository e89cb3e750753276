import { describe, expect, test } from 'vitest';
import { MemoryBudget } from '../../../src/daemon/limits/memory-budget.js';
import { startDaemon } from '../../support/daemon.js';
import { GATED, isAlive, linesOf, pidsIn, rawGet, rawSocket } from '../../support/processes.js';
import { root, until } from '../../support/programs.js';
import { writeFiles } from '../../support/scratch.js';

const one = (command, options) => startDaemon({ commands: { x: command } }, options);

test.each([
  ['GET', '/foca/x', 408],
  ['POST', '/foca/x', 504],
  ['GET', '/foca/x?_format=json', 504],
  ['GET', '/x', 504],
])('a timeout of %s %s is a %d', async (method, path, status) => {
  const daemon = await one({ cmd: 'sleep 60', timeout: '100ms' });

  expect((await daemon.call(path, { method })).status).toBe(status);
});

test.each([
  ['a full queue', { max_queue: 0 }, {}],
  ['the wait in the queue', { queue_timeout: '50ms' }, {}],
  ['the wait in the queue, under a key', { queue_timeout: '50ms' }, { 'idempotency-key': 'k' }],
])('a call that is turned away by %s does not use its rate limit', async (_, limits, headers) => {
  const commands = { slow: { cmd: GATED }, x: { cmd: 'true', rate_limit: '1/d' } };
  const daemon = await startDaemon({ limits: { max_concurrent: 1, ...limits }, commands });
  const slow = daemon.call('/slow');
  await pidsIn(daemon.dir);
  expect((await daemon.call('/x', { headers })).status).toBe(503);
  writeFiles(daemon.dir, { go: '' });
  await slow;

  expect([(await daemon.call('/x')).status, (await daemon.call('/x')).status]).toEqual([200, 429]);
});

test.each([{}, { cache: 60 }])('a call that leaves the queue does not use its rate limit, with %j', async (keys) => {
  const commands = { slow: { cmd: GATED }, x: { cmd: 'true', rate_limit: '1/d', ...keys } };
  const daemon = await startDaemon({ limits: { max_concurrent: 1 }, commands });
  const slow = daemon.call('/slow');
  await pidsIn(daemon.dir);
  const { socket, closed } = rawGet(daemon.port, '/x');
  await until(async () => (await daemon.status()).queued === '1');
  socket.end();
  await closed;
  writeFiles(daemon.dir, { go: '' });
  await slow;

  expect([(await daemon.call('/x')).status, (await daemon.call('/x')).status]).toEqual([200, 429]);
});

describe('the same key again gives the remembered result', () => {
  const headers = { 'idempotency-key': 'k' };
  const x = { cmd: 'rm -r releases; echo removed', params: { file: { type: 'path', under: '.', env: 'FILE' } } };
  const files = { 'releases/old': '' };

  test('after the command has removed the folder of its path', async () => {
    const daemon = await one(x, { files });
    const first = await daemon.result('/x?file=releases/old', { headers });

    expect(first.stdout).toBe('removed\n');
    expect(await daemon.result('/x?file=releases/old', { headers })).toEqual(first);
  });

  test('after a reload has removed its parameter', async () => {
    const daemon = await one(x, { files });
    const first = await daemon.result('/x?file=releases/old', { headers });
    writeFiles(daemon.dir, { 'commands.yaml': 'commands: { x: { cmd: "false" } }' });
    await daemon.call('/reload');

    expect(await daemon.result('/x?file=releases/old', { headers })).toEqual(first);
  });

  test('when the same input is sent in another form', async () => {
    const daemon = await one({ ...x, cmd: 'echo $$' }, { files });
    const first = await daemon.result('/x?file=releases/old', { headers });

    expect(await daemon.result('/x', { headers, json: { params: { file: './releases/old' } } })).toEqual(first);
  });
});

describe('a caller that stops sending, as socat does', () => {
  test.each(['HTTP/1.0\r\n', 'HTTP/1.1\r\nHost: localhost\r\n'])('gets its reply to %j', async (rest) => {
    const daemon = await one({ cmd: 'sleep 0.1; echo {%file%}', params: { file: { type: 'path', under: '/' } } });
    const { socket, closed } = rawSocket(daemon.port, `GET /x?file=. ${rest}\r\n`);

    socket.end();

    expect(await closed).toMatch(/^HTTP\/1.1 200 .*\r\n\r\n\/\n$/s);
  });

  test('is told when that has ended its command', async () => {
    const daemon = await one({ cmd: GATED, on_disconnect: 'kill' });
    const { socket, closed } = rawGet(daemon.port, '/x');
    await pidsIn(daemon.dir);

    socket.end();

    expect(await closed).toContain('Cancelled: the caller left');
  });

  test('while the hook is asked starts nothing, and is told so on a connection that then closes', async () => {
    const hook = `import { FocaServer } from '${root}dist/index.js';
      export default class extends FocaServer {
        validateRequest() { return new Promise((resolve) => setTimeout(resolve, 300, true)); }
      }`;
    const daemon = await one({ cmd: GATED }, { files: { 'hook.mjs': hook }, args: ['--server-class', 'hook.mjs'] });
    const { socket, closed } = rawGet(daemon.port, '/x');

    socket.end();

    expect(await closed).toContain('Cancelled before it started: the caller left');
    expect(linesOf(daemon.dir, 'runs')).toEqual([]);
  });

  test('is closed once 1024 more have done the same', async () => {
    const daemon = await one({ cmd: GATED, cache: 60 });
    const leave = () => {
      const caller = rawGet(daemon.port, '/x');
      caller.socket.end();
      return caller;
    };
    const oldest = leave();
    await until(async () => (await daemon.status()).closed_connections === '1');

    for (let count = 1; count < 1025; count += 128) {
      for (let each = 0; each < 128; each++) leave();
      await until(async () => Number((await daemon.status()).closed_connections) === count + 128);
    }

    expect(await oldest.closed).toBe('');
  });
});

describe('many callers who share a large result', () => {
  const LINE = 'a "quoted" line\n';
  const LINES = 500_000;
  const x = { cmd: `${GATED} >/dev/null; yes '${LINE.trim()}' | head -n ${LINES}`, cache: 60 };

  test.each(['json', 'ndjson', 'plain'])('do not use up the memory for replies, in %s', async (format) => {
    const daemon = await startDaemon({ commands: { x, other: { cmd: 'true' } } });
    const stalled = Array.from({ length: 60 }, () => rawGet(daemon.port, `/x?_format=${format}`));
    for (const { socket } of stalled) socket.once('data', () => socket.pause());
    await until(async () => (await daemon.status()).active_connections === '61');
    writeFiles(daemon.dir, { go: '' });
    await until(() => stalled.every(({ seen }) => seen.text.startsWith('HTTP/1.1 200')));

    expect((await daemon.result('/other')).outcome).toBe('ok');
  });

  test('each get all of it', async () => {
    const daemon = await one(x, { files: { go: '' } });

    const results = await Promise.all([1, 2, 3].map(() => daemon.result('/x')));

    expect(results.map(({ stdout }) => stdout === LINE.repeat(LINES))).toEqual([true, true, true]);
    expect(linesOf(daemon.dir, 'runs')).toHaveLength(1);
  });
});

test('a buffer counts against the budget until its last holder lets go', () => {
  const budget = new MemoryBudget('replies');
  const large = { length: 2 ** 30 };
  budget.hold('me', large);
  budget.hold('another', large);

  budget.release(large);
  expect(budget.isFullFor('me')).toBe(true);
  budget.release(large);
  expect(budget.isFullFor('me')).toBe(false);
});

describe("a probe that would miss Prometheus's scrape timeout", () => {
  const probe = { headers: { 'x-prometheus-scrape-timeout-seconds': '1' } };

  test('is answered as a failure, and its command is ended', async () => {
    const daemon = await one({ cmd: GATED });

    const { status, text, headers } = await daemon.call('/x?_format=prometheus', probe);

    expect([status, headers['x-foca-outcome']]).toEqual([200, 'timed_out']);
    expect(text).toContain('foca_command_success{command="x"} 0');
    const [pid] = await pidsIn(daemon.dir);
    await until(() => !isAlive(pid));
  });

  test('leaves a cached command running, for the next scrape', async () => {
    const daemon = await one({ cmd: GATED, cache: 60 });
    await daemon.call('/x?_format=prometheus', probe);

    writeFiles(daemon.dir, { go: '' });

    expect((await daemon.call('/x?_format=prometheus')).text).toContain('foca_command_success{command="x"} 1');
    expect(linesOf(daemon.dir, 'runs')).toHaveLength(1);
  });
});
