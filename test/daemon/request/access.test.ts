import { copyFileSync } from 'node:fs';
import { Agent } from 'node:https';
import { hostname } from 'node:os';
import { describe, expect, test } from 'vitest';
import { app } from '../../../src/daemon/app.js';
import { request } from '../../support/daemon.js';
import { authority, bearer, sha256 } from '../../support/identity.js';
import { GATED, linesOf } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { asAnother, RENEWED, startDaemon, TEST_NAME, THE_TEST, testDirectly, viaBroker } from '../../support/route.js';
import { writeFiles } from '../../support/scratch.js';

const who = { cmd: 'echo "$FOCA_CALLER"' };
// Only Linux answers on all of 127.0.0.0/8.
const onLinux = test.runIf(process.platform === 'linux');

/** What each route answers a caller who is admitted, but for another command. A new route must be added here. */
const FOR_OTHERS = {
  '/-/health': 200,
  '/status': 200,
  '/metrics': 200,
  '/reload': 403,
  '/': 200,
  '/-/commands': 200,
  '/-/openapi.json': 200,
  '/-/runs/:name': 404,
  '/foca/:name': 403,
  '/:name': 403,
  '/no/such/:name': 404,
};

onLinux('no route runs or reveals anything to a caller who is not admitted for it', async () => {
  const [ours, theirs] = [await authority(), await authority()];
  const daemon = await startDaemon(
    {
      commands: { classified: { cmd: 'echo run >> runs; echo hidden-output', description: 'hidden-text' }, who },
      access: {
        owner: { token_sha256: sha256('right'), ...THE_TEST, commands: ['classified'] },
        deploy: { cert: 'deploy', commands: ['*'] },
        other: { token_sha256: sha256('other'), commands: ['who'] },
      },
    },
    { args: ours.serverArgs },
  );
  const call = (path, options) => daemon.call(path, { ca: ours.ca, ...options });
  expect((await call('/classified', { headers: { ...bearer('right'), 'idempotency-key': 'classified' } })).status).toBe(
    200,
  );

  const callers = {
    none: [{}, 401],
    'wrong token': [{ headers: bearer('wrong') }, 401],
    'the hash as token': [{ headers: bearer(sha256('right')) }, 401],
    'right token, wrong peer': [{ headers: bearer('right'), ...(await asAnother(ours)) }, 403],
    'untrusted certificate': [await theirs.client('deploy'), 401],
    'expired certificate': [await ours.client('deploy', -0.01), 401],
    'certificate of another name': [await ours.client('intern'), 401],
    'good certificate, wrong token': [{ ...(await ours.client('deploy')), headers: bearer('wrong') }, 401],
    'admitted for another command': [{ headers: bearer('other') }],
  };
  const routes = [...new Set(app.routes.map(({ path }) => path)), '/no/such/:name'];
  expect(routes).toEqual(Object.keys(FOR_OTHERS));
  for (const [kind, [options, refusal]] of Object.entries(callers)) {
    // The forwarding header takes away what loopback alone is allowed.
    const headers = { ...options.headers, 'x-forwarded-for': '127.0.0.1' };
    const agent = new Agent({ keepAlive: true });
    for (const route of routes) {
      for (const method of ['GET', 'POST', 'DELETE', 'HEAD']) {
        const ask = (name) => call(route.replace(':name', name), { ...options, agent, headers, method });
        const [real, fake] = [await ask('classified'), await ask('imaginary')];
        const label = `${kind}: ${method} ${route}`;
        const expected = ['/-/health', '/reload'].includes(route) ? FOR_OTHERS[route] : (refusal ?? FOR_OTHERS[route]);
        if (method === 'GET' || expected === 401 || expected === 403) expect(real.status, label).toBe(expected);
        expect(real.status, label).toBe(fake.status);
        if (route.includes(':name')) expect(real.text.replace('classified', 'imaginary'), label).toBe(fake.text);
        else expect(real.text, label).not.toMatch(/classified|hidden/);
      }
    }
  }
  expect(linesOf(daemon.dir, 'runs')).toHaveLength(1);
  expect(daemon.seen.stderr).not.toMatch(/reloaded/);
});

test.runIf(process.platform === 'linux' && !viaBroker)(
  'from matches networks, and an IPv4 peer of an IPv6 socket',
  async () => {
    const access = { near: { from: ['127.0.0.0/31', '::1'], commands: ['w*'] } };
    const { port } = await startDaemon({ commands: { who }, access }, { args: ['--host', '::ffff:127.0.0.1'] });
    const from = (localAddress, path = '/who') => request(`http://127.0.0.1:${port}${path}`, { localAddress });

    expect((await from('127.0.0.1')).text).toBe('127.0.0.1\n');
    expect((await from('127.0.0.2')).status).toBe(403);
    expect((await from('127.0.0.2', '/status')).status).toBe(200);
  },
);

describe('a caller', () => {
  async function serve() {
    const pki = await authority();
    const access = {
      local: { ...THE_TEST, commands: ['who'] },
      bot: { token_sha256: [sha256('old'), sha256('new').toUpperCase()], commands: ['extra'] },
      deploy: { cert: 'Deploy.example.com', commands: [] },
    };
    const daemon = await startDaemon({ commands: { who, extra: who }, access }, { args: pki.serverArgs });
    const cert = await pki.client('deploy.example.com');
    const ask = async (path, options) => (await daemon.call(path, { ca: pki.ca, ...options })).text.trim();
    return { ask, cert };
  }

  test('is named by what admits it when it shows nothing else', async () => {
    const { ask } = await serve();

    expect(await ask('/who')).toBe(TEST_NAME);
  });

  test('is named by its certificate before its address', async () => {
    const { ask, cert } = await serve();

    expect(await ask('/who', cert)).toBe('deploy.example.com');
  });

  test('is named by its token’s entry before its certificate, and gets every matching entry', async () => {
    const { ask, cert } = await serve();

    expect(await ask('/who', { ...cert, headers: bearer('old') })).toBe('bot');
  });

  test('may use any token of an entry', async () => {
    const { ask } = await serve();

    expect(await ask('/extra', { headers: bearer('new') })).toBe('bot');
  });

  test('is refused for a wrong token, although its address is admitted', async () => {
    const { ask } = await serve();

    expect(await ask('/who', { headers: bearer('wrong') })).toBe('The token is not valid');
  });

  test('gets nothing of an entry that it does not match', async () => {
    const { ask } = await serve();

    expect(await ask('/extra')).toMatch(/may not run/);
  });
});

test('all_metrics names commands that the caller may not run', async () => {
  const access = {
    local: { ...THE_TEST, commands: [] },
    a: { token_sha256: sha256('a'), commands: ['who'] },
    b: { token_sha256: sha256('b'), commands: [], all_metrics: true },
  };
  const daemon = await startDaemon({ commands: { who }, access });

  await daemon.call('/who', { headers: bearer('a') });

  expect((await daemon.call('/metrics')).text).toContain('{command="(not shown)",outcome="ok"} 1');
  expect((await daemon.call('/metrics', { headers: bearer('b') })).text).toContain('{command="who",outcome="ok"} 1');
});

describe('the guard against web pages', () => {
  const access = { local: { ...THE_TEST, commands: '*' }, bot: { token_sha256: sha256('t'), commands: '*' } };
  const config = { commands: { who }, access, host_names: ['*.corp.example'] };
  const status = async (daemon, headers, path = '/who') => (await daemon.call(path, { headers })).status;

  async function expectRefused(refused) {
    const daemon = await startDaemon(config);
    for (const headers of refused) {
      for (const path of ['/who', '/reload', '/status']) {
        expect(await status(daemon, headers, path), JSON.stringify(headers)).toBe(403);
      }
    }
  }

  test('refuses other sites on every kind of route', async () => {
    await expectRefused([
      { 'sec-fetch-site': 'cross-site' },
      { 'sec-fetch-site': 'same-site' },
      { origin: 'http://evil.example' },
      { origin: 'null' },
    ]);
  });

  testDirectly('refuses foreign host names on every kind of route', async () => {
    await expectRefused([
      { host: 'evil.example' },
      { host: `${hostname()}.evil.example` },
      { host: '127.0.0.1.evil.example' },
    ]);
  });

  test('lets in this machine’s names, listed names and callers with a token', async () => {
    const daemon = await startDaemon(config);
    const allowed = [
      { 'sec-fetch-site': 'none' },
      { origin: daemon.url },
      { host: 'LOCALHOST:6666' },
      { host: '[::1]:6666' },
      { host: hostname() },
      { host: 'web1.corp.example.' },
      { host: 'any.example', ...bearer('t') },
    ];

    for (const headers of allowed) expect(await status(daemon, headers), JSON.stringify(headers)).toBe(200);
  });

  testDirectly('says how to allow a host name', async () => {
    const daemon = await startDaemon(config);

    expect((await daemon.call('/who', { headers: { host: 'alias.example:1' } })).text).toContain(
      'host_names: ["alias.example"]',
    );
  });
});

describe('a reload with a new certificate and token', () => {
  /** A daemon with a call under way, whose certificate and token have been replaced on disk, but not yet its key. */
  async function halfReplaced(newTokens = ['new']) {
    const [first, second] = [await authority(), await authority()];
    const config = (...tokens) => ({
      commands: { who, slow: { cmd: GATED } },
      access: { bot: { token_sha256: tokens.map(sha256), commands: '*' } },
    });
    const daemon = await startDaemon(config('old'), { args: first.serverArgs, nextAuthority: second });
    const agent = new Agent({ keepAlive: true, ca: first.ca });
    const slow = daemon.call('/slow', { agent, headers: bearer('old') });
    await until(() => linesOf(daemon.dir, 'runs').length === 1);

    copyFileSync(second.path('localhost.crt'), first.path('localhost.crt'));
    writeFiles(daemon.dir, { 'commands.yaml': JSON.stringify(config(...newTokens)) });
    const finishSlow = () => {
      writeFiles(daemon.dir, { go: '' });
      return slow;
    };
    const replaceKeyAndReload = async () => {
      copyFileSync(second.path('localhost.key'), first.path('localhost.key'));
      daemon.child.kill('SIGHUP');
      await until(() => daemon.seen.stderr.includes(RENEWED));
    };
    return { daemon, first, second, agent, finishSlow, replaceKeyAndReload };
  }

  test('changes nothing while the key does not match', async () => {
    const { daemon, first, finishSlow } = await halfReplaced();

    expect((await daemon.reload({ ca: first.ca })).text).toMatch(/Not reloaded.*not the unencrypted PEM key/s);

    expect((await daemon.call('/who', { ca: first.ca, headers: bearer('old') })).status).toBe(200);
    expect((await finishSlow()).text).toBe('done\n');
  });

  test('takes over for new connections, even after a failed reload', async () => {
    const { daemon, first, second, finishSlow, replaceKeyAndReload } = await halfReplaced();
    await daemon.reload({ ca: first.ca });

    await replaceKeyAndReload();

    expect((await daemon.call('/who', { ca: second.ca, headers: bearer('new') })).status).toBe(200);
    await finishSlow();
  });

  test('lets an open connection finish its call while its token is still listed', async () => {
    const { daemon, agent, finishSlow, replaceKeyAndReload } = await halfReplaced(['old', 'new']);

    await replaceKeyAndReload();

    expect((await finishSlow()).text).toBe('done\n');
    const last = await daemon.call('/who', { agent, headers: bearer('old') });
    expect([last.status, last.headers.connection]).toEqual([200, 'close']);
  });

  test('holds an open connection to the new token, even in the call that is under way', async () => {
    const { daemon, agent, finishSlow, replaceKeyAndReload } = await halfReplaced();

    await replaceKeyAndReload();

    expect((await finishSlow()).headers['x-foca-outcome']).toBe('interrupted');
    const last = await daemon.call('/who', { agent, headers: bearer('old') });
    expect([last.status, last.headers.connection]).toEqual([401, 'close']);
  });
});

testDirectly('a certificate from an unknown authority is refused with the cause in words', async () => {
  const [ours, theirs] = [await authority(), await authority()];
  const config = { commands: { x: { cmd: 'true' } }, access: { deploy: { cert: 'deploy', commands: '*' } } };
  const daemon = await startDaemon(config, { args: ours.serverArgs });

  const { text } = await daemon.call('/x', { ...(await theirs.client('deploy')), ca: ours.ca });

  expect(text).toContain("its issuer is not in the daemon's --tls-ca");
});
