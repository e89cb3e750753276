// A reload takes a caller's right away while its call is under way.
import { once } from 'node:events';
import { copyFileSync, readFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { authority, bearer, sha256 } from '../../support/identity.js';
import { GATED, isAlive, linesOf, pidsIn, rawGet } from '../../support/processes.js';
import { focaMulti, root, until } from '../../support/programs.js';
import { startDaemon, THE_TEST, testDirectly } from '../../support/route.js';
import { writeFiles } from '../../support/scratch.js';

const entry = (token, commands = '*') => ({ token_sha256: sha256(token), commands });
const others = { ops: entry('ops'), status: { ...THE_TEST, commands: [] } };
const access = { ...others, bot: entry('bot') };
const change = { cmd: `echo before; ${GATED}; echo private; echo finished >> runs` };
const asBot = (more) => ({ headers: { ...bearer('bot'), ...more } });

async function reloadWith(daemon, newAccess) {
  const config = JSON.parse(readFileSync(join(daemon.dir, 'commands.yaml'), 'utf8'));
  writeFiles(daemon.dir, { 'commands.yaml': JSON.stringify({ ...config, access: newAccess }) });
  expect((await daemon.reload()).status).toBe(200);
}

async function finish(daemon) {
  writeFiles(daemon.dir, { go: '' });
  await until(() => linesOf(daemon.dir, 'runs').includes('finished'));
}

describe('a stream', () => {
  test.each([
    ['removes its caller', others],
    ['changes its token', { ...others, bot: entry('new') }],
    ["takes the command from its caller's entry", { ...others, bot: entry('bot', []) }],
  ])('ends when a reload %s, and a command that changes things still finishes', async (_, newAccess) => {
    const daemon = await startDaemon({ access, commands: { x: { ...change, stream: true } } });
    const reply = daemon.call('/x', asBot());
    await pidsIn(daemon.dir);

    await reloadWith(daemon, newAccess);
    await finish(daemon);

    const { text, trailers } = await reply;
    expect(text).toMatch(/^(before\n)?\[foca: interrupted: A reload took away .* the command goes on.*\]\n$/);
    expect(trailers['x-foca-outcome']).toBe('interrupted');
  });

  test('that only reads is ended with its command', async () => {
    const daemon = await startDaemon({ access, commands: { x: { cmd: GATED, read_only: true, stream: true } } });
    const reply = daemon.call('/x?_format=ndjson', asBot());
    const [pid] = await pidsIn(daemon.dir);

    await reloadWith(daemon, others);

    await until(() => !isAlive(pid), 5000);
    expect(JSON.parse((await reply).text)).toMatchObject({ outcome: 'interrupted' });
  });

  test('that was held back by its reader no longer holds its command back', async () => {
    const x = { cmd: 'head -c 50000000 /dev/zero; echo finished >> runs', stream: true };
    const daemon = await startDaemon({ access, commands: { x } });
    const [reply] = await once(get(`${daemon.url}/x`, { agent: false, ...asBot() }), 'response');
    await until(() => reply.readableLength > 0);

    await reloadWith(daemon, others);
    reply.destroy();

    await finish(daemon);
  });

  test('goes on when a reload removes another caller', async () => {
    const daemon = await startDaemon({ access, commands: { x: { ...change, stream: true } } });
    const reply = daemon.call('/x', asBot());
    await pidsIn(daemon.dir);

    await reloadWith(daemon, { bot: access.bot });
    await finish(daemon);

    expect((await reply).text).toBe('before\ndone\nprivate\n');
  });
});

test.each([
  ['alone', {}, {}],
  ['that ends with its caller', { on_disconnect: 'kill' }, {}],
  ['that is cached', { cache: 60 }, {}],
  ['with a key', {}, { 'idempotency-key': 'k' }],
])('a caller that waits for a command %s gets no output, and is not told that nothing ran', async (_, keys, more) => {
  const daemon = await startDaemon({ access, commands: { x: { ...change, ...keys } } });
  const reply = daemon.result('/x', asBot(more));
  await pidsIn(daemon.dir);

  await reloadWith(daemon, others);
  await finish(daemon);

  expect(await reply).toEqual({ outcome: 'interrupted', message: expect.stringContaining('the command goes on') });
});

test('a caller that has joined a run gets no output, and its new token does', async () => {
  const daemon = await startDaemon({ access, commands: { x: change, note: { cmd: 'echo noted > notes' } } });
  await daemon.call('/x', asBot({ 'idempotency-key': 'k', prefer: 'respond-async' }));
  const { socket, seen } = rawGet(daemon.port, '/x', 'Authorization: Bearer bot\r\nIdempotency-Key: k\r\n');
  // Once a later request on its connection has run, the first one has joined.
  socket.write('GET /note HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ops\r\n\r\n');
  await until(() => linesOf(daemon.dir, 'notes').length > 0);

  await reloadWith(daemon, { ...others, bot: entry('new') });
  await finish(daemon);

  await until(() => seen.text.includes('X-Foca-Outcome'));
  expect(seen.text).toContain('X-Foca-Outcome: interrupted');
  expect(seen.text).not.toContain('private');
  expect((await daemon.call('/x', { headers: { ...bearer('new'), 'idempotency-key': 'k' } })).text).toContain(
    'private',
  );
});

test('a large reply that is still being read is broken off', async () => {
  const daemon = await startDaemon({ access, commands: { x: { cmd: 'head -c 8000000 /dev/zero' } } });
  const [reply] = await once(get(`${daemon.url}/x?_format=json`, { agent: false, ...asBot() }), 'response');

  await reloadWith(daemon, others);

  await expect(reply.forEach(() => {})).rejects.toThrow('aborted');
});

test('a caller whose authority is taken away gets no more', async () => {
  const [own, next] = [await authority(), await authority()];
  const config = { access: { a: { cert: 'deploy', commands: '*' } }, commands: { x: { ...change, stream: true } } };
  const daemon = await startDaemon(config, { args: own.serverArgs });
  const reply = daemon.call('/x', { ca: own.ca, ...(await own.client('deploy')) });
  await pidsIn(daemon.dir);

  copyFileSync(next.path('ca.crt'), own.path('ca.crt'));
  daemon.child.kill('SIGHUP');
  await until(() => daemon.seen.stderr.includes('commands reloaded'));
  await finish(daemon);

  expect((await reply).text).toMatch(/^(before\n)?\[foca: interrupted: /);
});

testDirectly.each(['/-/runs/k', '/x'])(
  'a caller that is removed while the hook is asked about %s gets no result',
  async (path) => {
    const hook = `import { existsSync, writeFileSync } from 'node:fs';
    import { FocaServer } from '${root}dist/index.js';
    export default class extends FocaServer {
      async validateRequest(_, request) {
        if (!request.headers.has('x-wait')) return true;
        writeFileSync('asked', 'yes\\n');
        while (!existsSync('go')) await new Promise((resolve) => setTimeout(resolve, 10));
        return true;
      }
    }`;
    const options = { files: { 'hook.mjs': hook }, args: ['--server-class', 'hook.mjs'] };
    const daemon = await startDaemon({ access, commands: { x: { cmd: 'echo private' } } }, options);
    await daemon.call('/x', asBot({ 'idempotency-key': 'k' }));
    const reply = daemon.call(path, asBot({ 'idempotency-key': 'k', 'x-wait': 'yes' }));
    await until(() => linesOf(daemon.dir, 'asked').length > 0);

    await reloadWith(daemon, others);
    writeFiles(daemon.dir, { go: '' });

    expect((await reply).status).toBe(401);
  },
);

testDirectly.each([[[]], [['--stream']]])(
  'foca-multi %j reports such a call as unconfirmed, and says why',
  async (flags) => {
    const daemon = await startDaemon({ access: { me: { ...THE_TEST, commands: '*' } }, commands: { x: change } });
    const ended = focaMulti(['-w', daemon.host, ...flags, 'x']);
    await pidsIn(daemon.dir);

    await reloadWith(daemon, others);
    await finish(daemon);

    const { code, stdout, stderr } = await ended;
    expect([code, stdout + stderr]).toEqual([1, expect.stringMatching(/unconfirmed.*A reload took away/)]);
    expect(stdout).not.toContain('private');
  },
);
