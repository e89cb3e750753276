import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { GATED, linesOf, rawGet, rawSocket } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { writeFiles } from '../../support/scratch.js';

const hi = { cmd: 'echo run >> runs; echo hi', description: 'Greets' };

test('a JSON reply has every field', async () => {
  const daemon = await startDaemon({ commands: { hi } });

  const { headers, json } = await daemon.call('/hi?_format=json');

  expect(json).toEqual({
    command: 'hi',
    outcome: 'ok',
    exit_code: 0,
    signal: null,
    stdout: 'hi\n',
    stderr: '',
    truncated: false,
    cached: false,
    duration_ms: expect.any(Number),
    request_id: headers['x-request-id'],
  });
});

test('a reply has its outcome in its headers', async () => {
  const daemon = await startDaemon({ commands: { hi } });

  const { headers } = await daemon.call('/hi?_format=json');

  expect(headers).toMatchObject({
    'x-foca-outcome': 'ok',
    'x-foca-exit-code': '0',
    'x-foca-responsetime': expect.stringMatching(/^\d+\.\d+$/),
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
  });
});

test('the status counts commands and names the launcher', async () => {
  const daemon = await startDaemon({ commands: { hi } });
  await daemon.call('/hi');

  expect(await daemon.status()).toMatchObject({ commands: '1', launcher: process.env.FOCA_LAUNCHER, running: '0' });
});

test.each([
  ['text/html,*/*;q=0.8', 'text/plain; charset=utf-8'],
  ['application/json, text/plain, */*', 'application/json'],
  ['application/json;q=0.1, application/x-ndjson', 'application/x-ndjson'],
  ['application/openmetrics-text;version=1.0.0,text/plain;version=0.0.4;q=0.5', expect.stringMatching(/version=0.0.4/)],
])('Accept: %s chooses the form', async (accept, type) => {
  const daemon = await startDaemon({ commands: { hi } });

  const { headers } = await daemon.call('/hi', { headers: { accept } });

  expect(headers['content-type']).toEqual(type);
});

test('a failure is a 200 in the form for Prometheus', async () => {
  const daemon = await startDaemon({ commands: { no: { cmd: 'exit 2' } } });

  const probe = await daemon.call('/no?_format=prometheus');

  expect([probe.status, probe.text]).toEqual([
    200,
    expect.stringMatching(/success\{command="no"\} 0\n.*exit_code\{command="no"\} 2\n/s),
  ]);
});

test('a refusal keeps its status in the form for Prometheus', async () => {
  const daemon = await startDaemon({ commands: { hi } });

  expect((await daemon.call('/gone?_format=prometheus')).status).toBe(404);
});

test('an unknown _format is refused', async () => {
  const daemon = await startDaemon({ commands: { hi } });

  expect((await daemon.call('/hi?_format=xml')).status).toBe(400);
});

test('HEAD and other methods run nothing and reload nothing', async () => {
  const daemon = await startDaemon({ commands: { hi, post: { ...hi, methods: ['POST'] } } });

  for (const [method, path] of [
    ['HEAD', '/hi'],
    ['HEAD', '/foca/hi'],
    ['HEAD', '/reload'],
    ['PUT', '/hi'],
    ['OPTIONS', '/hi'],
    ['GET', '/post'],
  ]) {
    const { status, headers } = await daemon.call(path, { method });
    expect([status, headers.allow]).toEqual([405, path === '/post' ? 'POST' : 'GET, POST']);
  }
  expect(linesOf(daemon.dir, 'runs')).toEqual([]);
  expect(daemon.seen.stderr).not.toMatch(/reloaded/);
});

describe('names in the path', () => {
  const commands = { hi, toString: hi, status: hi, café: hi };

  test('one that is not listed is not found', async () => {
    const daemon = await startDaemon({ commands });

    for (const path of [
      '/constructor',
      '/__proto__',
      '/foca/..%2Fx',
      '/foca/hi/x',
      '/foca',
      '/-/nothing',
      '/%',
      '/hi%00',
      '//hi',
    ]) {
      expect([path, (await daemon.call(path)).status]).toEqual([path, 404]);
    }
  });

  test('a listed one runs, however unusual', async () => {
    const daemon = await startDaemon({ commands });

    for (const path of ['/toString', '/foca/status', '/caf%C3%A9', '/hi/'])
      expect((await daemon.call(path)).text).toBe('hi\n');
  });

  test('a command does not take the place of a route', async () => {
    const daemon = await startDaemon({ commands });

    expect((await daemon.call('/status')).text).toMatch(/^active_connections/);
  });

  test('an unknown one is repeated without its control characters', async () => {
    const daemon = await startDaemon({ commands });

    expect((await daemon.call('/%1b[2J')).text).toBe('Unknown command "\\x1b[2J"\n');
  });
});

describe('listings', () => {
  const params = {
    n: { type: 'integer', default: 3 },
    key: { secret: true, default: 'hunter2', pattern: 'hunter\\d', env: 'KEY' },
  };
  const commands = { hi, x: { cmd: ['/bin/echo', '{%n%}'], args: true, params } };

  test('the text shows how to call each command', async () => {
    const daemon = await startDaemon({ commands });

    expect((await daemon.call('/')).text).toBe('hi                    Greets\nx [n=] [key=] [ARGS]\n');
  });

  test('the JSON describes parameters', async () => {
    const daemon = await startDaemon({ commands });

    const { json } = await daemon.call('/-/commands');

    expect(json.commands[1]).toMatchObject({
      name: 'x',
      params: { n: { type: 'integer', default: 3, required: false } },
    });
  });

  test('OpenAPI has a path for each command', async () => {
    const daemon = await startDaemon({ commands });

    const api = await daemon.call('/-/openapi.json');

    expect(Object.keys(api.json.paths)).toEqual(['/foca/hi', '/foca/x', '/-/runs/{key}']);
  });

  test.each(['/-/commands', '/-/openapi.json'])('%s shows nothing of a secret or a command line', async (path) => {
    const daemon = await startDaemon({ commands });

    expect((await daemon.call(path)).text).not.toMatch(/hunter|\/bin\/echo/);
  });
});

test('metrics count calls under listed names only', async () => {
  const daemon = await startDaemon({ commands: { hi } });
  for (const path of ['/hi', '/hi', '/hi?args=1', '/made-up', '/also-made-up']) await daemon.call(path);

  const { text } = await daemon.call('/metrics');

  expect(text).toContain('foca_requests_total{command="hi",outcome="ok"} 2');
  expect(text).toContain('foca_requests_total{command="hi",outcome="bad_request"} 1');
  expect(text).toContain('foca_execution_duration_seconds_count{command="hi"} 2');
  expect(text).toContain('outcome="unknown_command"} 2');
  expect(text).not.toContain('made-up');
});

test('a failed reload says why and leaves the old commands', async () => {
  const daemon = await startDaemon({ commands: { hi } });
  const breakages = [
    [() => writeFiles(daemon.dir, { 'commands.yaml': '' }), /commands.yaml:1:1: the file is empty/],
    [() => writeFiles(daemon.dir, { 'commands.yaml': 'commands:\n  a: [' }), /commands.yaml:2:\d+: invalid YAML/],
    [
      () => writeFiles(daemon.dir, { 'commands.yaml': 'commands:\n  a: {cmd: id}\n  b: {cmd: id, timout: 1}' }),
      /:3:16: unknown key/,
    ],
    [() => rmSync(join(daemon.dir, 'commands.yaml')), /no such file/],
  ];

  for (const [breakIt, why] of breakages) {
    breakIt();
    const reply = await daemon.call('/reload');
    expect([reply.status, reply.text]).toEqual([500, expect.stringMatching(why)]);
    expect((await daemon.call('/hi')).text).toBe('hi\n');
    expect((await daemon.call('/a')).status).toBe(404);
  }
  expect((await daemon.status()).last_reload_outcome).toBe('failed');
});

test('a running command finishes under its old definition, and still counts', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: GATED } } });
  const old = daemon.call('/x');
  await until(() => linesOf(daemon.dir, 'runs').length === 1);
  writeFiles(daemon.dir, { 'commands.yaml': 'commands: {x: {cmd: echo new, max_concurrent: 1}}' });
  expect((await daemon.call('/reload', { method: 'POST' })).text).toBe('Commands reloaded\n');
  const next = daemon.call('/x');
  await until(async () => (await daemon.status()).queued === '1');
  writeFiles(daemon.dir, { go: '' });

  expect([(await old).text, (await next).text]).toEqual(['done\n', 'new\n']);
});

test('what is not HTTP gets a refusal, and the daemon goes on', async () => {
  const daemon = await startDaemon({ commands: { hi } });

  expect(await rawSocket(daemon.port, '\x16\x03\x01 nonsense\r\n\r\n').closed).toMatch(/^HTTP\/1.1 400 /);
  expect(await rawGet(daemon.port, '/hi', 'Connection: close\r\n').closed).toMatch(/hi\n$/);
});

test('a Host header that is not valid gets a refusal, and the daemon goes on', async () => {
  const daemon = await startDaemon({ commands: { hi } });

  expect(await rawSocket(daemon.port, 'GET /hi HTTP/1.1\r\nHost: a b\r\nConnection: close\r\n\r\n').closed).toMatch(
    /^HTTP\/1.1 400 .*Host header/s,
  );
  expect(await rawGet(daemon.port, '/hi', 'Connection: close\r\n').closed).toMatch(/hi\n$/);
});

test('HTTP/1.0 needs no Host header', async () => {
  const daemon = await startDaemon({ commands: { hi } });

  expect(await rawSocket(daemon.port, 'GET /hi HTTP/1.0\r\n\r\n').closed).toMatch(/^HTTP\/1.1 200 .*hi\n$/s);
});

test.runIf(process.env.FOCA_LAUNCHER === 'portable')('silent and slow senders are cut off', async () => {
  const daemon = await startDaemon({ commands: { hi } });
  const senders = [
    '',
    'GET /hi HTTP/1.1\r\nHo',
    'POST /hi HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 9\r\n\r\n{',
  ];

  const replies = await Promise.all(senders.map((bytes) => rawSocket(daemon.port, bytes).closed));

  for (const reply of replies) expect(reply).toMatch(/^HTTP\/1.1 400 .*10s/s);
  expect(linesOf(daemon.dir, 'runs')).toEqual([]);
});
