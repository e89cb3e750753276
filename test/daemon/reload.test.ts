import { execFileSync } from 'node:child_process';
import { copyFileSync, renameSync, rmSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { Agent } from 'node:https';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startDaemon } from '../support/daemon.js';
import { authority, bearer, sha256 } from '../support/identity.js';
import { GATED, linesOf, pidsIn, rawSocket } from '../support/processes.js';
import { until } from '../support/programs.js';
import { writeFiles } from '../support/scratch.js';

async function reloadWith(daemon, config) {
  writeFiles(daemon.dir, { 'commands.yaml': JSON.stringify(config) });
  expect((await daemon.call('/reload')).text).toBe('Commands reloaded\n');
}

describe('access in an included folder', () => {
  const config = { include: 'conf.d', commands: { x: { cmd: 'echo ran' } } };
  const files = {
    'conf.d/access.yaml': JSON.stringify({ access: { a: { token_sha256: sha256('a'), commands: '*' } } }),
  };

  test.each([
    ['the folder', 'conf.d'],
    ['its file', 'conf.d/access.yaml'],
  ])('a reload fails when %s has gone missing', async (_, path) => {
    const daemon = await startDaemon(config, { files });
    renameSync(join(daemon.dir, path), join(daemon.dir, 'elsewhere'));

    const reply = await daemon.call('/reload');

    expect([reply.status, reply.text]).toEqual([500, expect.stringMatching(/access.yaml is no longer read/)]);
    expect((await daemon.call('/x')).status).toBe(401);
  });

  test('a start without the folder warns that no access is in force', async () => {
    const daemon = await startDaemon(config);

    expect(daemon.seen.stderr).toMatch(/"warn".*commands.yaml:2:\d+: without it no \\"access\\" is in force/);
  });

  test('access that is edited out of its file is gone after a reload, with a warning', async () => {
    const daemon = await startDaemon(config, { files });
    writeFiles(daemon.dir, { 'conf.d/access.yaml': 'commands: {}' });

    await daemon.call('/reload');

    expect((await daemon.call('/x')).text).toBe('ran\n');
    await until(() => daemon.seen.stderr.includes('every local user may run every command'));
  });
});

describe('a call that has not started when a reload comes', () => {
  const admitting = (...names) =>
    Object.fromEntries(names.map((name) => [name, { token_sha256: sha256(name), commands: '*' }]));
  const x = { cmd: 'echo old {%word%} >> notes', params: { word: { choices: ['a', 'b'] } }, stdin: 100 };
  const config = {
    limits: { max_concurrent: 1 },
    access: admitting('ops', 'bot'),
    commands: { slow: { cmd: GATED }, x },
  };
  const withX = (keys) => ({ commands: { slow: { cmd: GATED }, x: { ...x, ...keys } } });

  const CHANGES = [
    ['removes its token', { access: admitting('ops') }, 401, []],
    [
      'takes the command from its entry',
      { access: { ...admitting('ops'), bot: { token_sha256: sha256('bot'), commands: 'slow' } } },
      403,
      [],
    ],
    ['removes the command', { commands: { slow: { cmd: GATED } } }, 404, []],
    ['removes its value from the choices', withX({ params: { word: { choices: ['b'] } } }), 400, []],
    ['lowers the limit on its input', withX({ stdin: 2 }), 413, []],
    ['changes what the command runs', withX({ cmd: 'echo new {%word%} >> notes' }), 200, ['new a']],
    ['changes nothing of it', { access: admitting('ops', 'bot', 'other') }, 200, ['old a']],
  ];

  async function busyDaemon(keys = {}) {
    const daemon = await startDaemon({ ...config, ...withX(keys) });
    const slow = daemon.call('/slow', { headers: bearer('ops') });
    await pidsIn(daemon.dir);
    const queued = (count) => until(async () => (await daemon.status()).queued === String(count));
    const finish = async () => {
      writeFiles(daemon.dir, { go: '' });
      await slow;
    };
    return { daemon, queued, finish };
  }

  describe.each([
    ['in the queue', {}],
    ['in the queue under a key', { 'idempotency-key': 'k' }],
  ])('%s', (_, headers) => {
    test.each(CHANGES)('when the reload %s', async (_, change, status, notes) => {
      const { daemon, queued, finish } = await busyDaemon();
      const reply = daemon.call('/x?word=a', { headers: { ...bearer('bot'), ...headers }, body: 'input' });
      await queued(1);

      await reloadWith(daemon, { ...config, ...change });
      await finish();

      expect([(await reply).status, linesOf(daemon.dir, 'notes')]).toEqual([status, notes]);
    });
  });

  test.each(CHANGES)('still uploading, when the reload %s', async (_, change, status, notes) => {
    const daemon = await startDaemon(config);
    const head =
      'Host: localhost\r\nAuthorization: Bearer bot\r\nContent-Length: 5\r\nExpect: 100-continue\r\nConnection: close';
    const { socket, seen, closed } = rawSocket(daemon.port, `POST /x?word=a HTTP/1.1\r\n${head}\r\n\r\n`);
    await until(() => seen.text.includes('100 Continue'));

    await reloadWith(daemon, { ...config, ...change });
    socket.write('input');

    expect(await closed).toContain(`HTTP/1.1 ${status} `);
    expect(linesOf(daemon.dir, 'notes')).toEqual(notes);
  });

  test('a queued run that nobody waits on never starts once its token is removed', async () => {
    const { daemon, finish } = await busyDaemon();
    await daemon.call('/x?word=a', { headers: { ...bearer('bot'), prefer: 'respond-async' } });

    await reloadWith(daemon, { ...config, access: admitting('ops') });
    await finish();

    expect(await daemon.status()).toMatchObject({ running: '0', queued: '0' });
    expect(linesOf(daemon.dir, 'notes')).toEqual([]);
  });

  test('a queued run that nobody waits on still starts when only its description has changed', async () => {
    const { daemon, finish } = await busyDaemon();
    await daemon.call('/x?word=a', { headers: { ...bearer('bot'), prefer: 'respond-async' } });

    await reloadWith(daemon, { ...config, ...withX({ description: 'Reworded' }) });
    await finish();

    await until(() => linesOf(daemon.dir, 'notes').length === 1);
    expect(linesOf(daemon.dir, 'notes')).toEqual(['old a']);
  });

  test.each([
    ['started', ['bot', 'ops'], [401, 200]],
    ['joined', ['ops', 'bot'], [200, 401]],
  ])(
    'of two who share a queued command, only the one who %s it and lost its token is refused',
    async (_, names, statuses) => {
      const { daemon, queued, finish } = await busyDaemon({ cache: 60 });
      const first = daemon.call('/x?word=a', { headers: bearer(names[0]) });
      await queued(1);
      const second = daemon.call('/x?word=a', { headers: bearer(names[1]) });
      await until(async () => (await daemon.status()).active_connections === '4');

      await reloadWith(daemon, { ...config, ...withX({ cache: 60 }), access: admitting('ops') });
      await finish();

      expect([(await first).status, (await second).status]).toEqual(statuses);
    },
  );
});

test('an open connection loses its standing when a reload removes its authority', async () => {
  const [own, other] = [await authority(), await authority()];
  const config = { commands: { x: { cmd: 'true' } }, access: { a: { cert: 'deploy', commands: '*' } } };
  const daemon = await startDaemon(config, { args: own.serverArgs });
  const agent = new Agent({ keepAlive: true, ca: own.ca, ...(await own.client('deploy')) });
  onTestFinished(() => agent.destroy());
  expect((await daemon.call('/x', { agent })).status).toBe(200);

  copyFileSync(other.path('ca.crt'), own.path('ca.crt'));
  await daemon.call('/reload', { ca: own.ca });

  expect((await daemon.call('/x', { agent })).status).toBe(401);
});

test('the daemon serves while a reload waits for its file', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'echo old' } } });
  const path = join(daemon.dir, 'commands.yaml');
  rmSync(path);
  execFileSync('mkfifo', [path]);
  daemon.child.kill('SIGHUP');
  // Opening a named pipe for writing waits until the daemon has opened it for reading.
  const pipe = await open(path, 'w');

  const meanwhile = await daemon.call('/x').finally(() => pipe.writeFile('commands: { x: { cmd: echo new } }'));
  await pipe.close();

  expect(meanwhile.text).toBe('old\n');
  await until(async () => (await daemon.call('/x')).text === 'new\n');
});

test('every kind of key works after a reload as it did after the start', async () => {
  const params = { word: { pattern: '[a-z]+', multiple: true }, file: { type: 'path', under: '.', optional: true } };
  const x = {
    cmd: 'echo {%word%} {%file%} {%foca_args%}',
    params,
    args: { pattern: '\\d' },
    end_if_matched: 'ab',
    unless: 'false || false',
  };
  const access = { a: { from: '127.0.0.0/8', token_sha256: sha256('a'), commands: '*' } };
  const daemon = await startDaemon({ commands: { x }, access });
  const paths = ['/x?word=ab&word=cd&args=1', '/x?word=A', '/x?word=a&args=b', '/x?word=cd', '/-/openapi.json'];
  const answers = () =>
    Promise.all(paths.map(async (path) => (await daemon.call(path, { headers: bearer('a') })).text));
  const before = await answers();

  await daemon.call('/reload');

  expect(before[0]).toBe('ab cd 1\n');
  expect(await answers()).toEqual(before);
});

test('each of many reloads at once gets the verdict on the file as it was when it asked', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'true' } } });
  const earlier = Array.from({ length: 10 }, () => daemon.call('/reload'));
  writeFiles(daemon.dir, { next: 'commands: { x: { cmd: echo new } }' });
  renameSync(join(daemon.dir, 'next'), join(daemon.dir, 'commands.yaml'));

  await daemon.call('/reload');

  expect((await daemon.call('/x')).text).toBe('new\n');
  expect((await Promise.all(earlier)).map(({ status }) => status)).toEqual(Array(10).fill(200));
});

test('a rate limit that a reload has eased holds at once', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'true', rate_limit: '1/d' } } });
  await daemon.call('/x');

  await reloadWith(daemon, { commands: { x: { cmd: 'true', rate_limit: '1/s' } } });

  await until(async () => (await daemon.call('/x')).status === 200);
});

test('a rate limit that a reload has tightened counts the calls before it', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'true', rate_limit: '5/m' } } });
  await daemon.call('/x');

  await reloadWith(daemon, { commands: { x: { cmd: 'true', rate_limit: '1/d' } } });

  expect(Number((await daemon.call('/x')).headers['retry-after'])).toBeGreaterThan(86_000);
});
