import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { FocaClient, FocaServer, Rollout } from '../../src/index.js';
import { startDaemon } from '../support/daemon.js';
import { deadHost, fakeHost, rawHost, wireResult } from '../support/fleet.js';
import { authority, sha256 } from '../support/identity.js';
import { until } from '../support/programs.js';

const outcomes = (results) => results.map(({ outcome }) => outcome);
const answer = (response, fields) => response.end(wireResult('x', fields));

describe('run', () => {
  async function runOnLiveAndDead(callbacks) {
    const daemon = await startDaemon({ commands: { show: { cmd: ['printf', '[%s]'], args: true } } });
    const dead = await deadHost();
    const results = await new FocaClient({ port: daemon.port }).run(['localhost', dead], `show -h 'a b'`, callbacks);
    return { dead, results };
  }

  test('gives every host in order', async () => {
    const { dead, results } = await runOnLiveAndDead();

    expect(results).toMatchObject([
      { host: 'localhost', ok: true, outcome: 'ok', output: '[-h][a b]', exitCode: 0 },
      { host: dead, ok: false, outcome: 'unreachable', output: 'connection refused', exitCode: null },
    ]);
  });

  test('calls back for each host', async () => {
    const calls = [];
    const note = (kind) => (result) => calls.push(`${kind} ${result.host}`);

    const { dead } = await runOnLiveAndDead({ onHost: note('host'), onGood: note('good'), onBad: note('bad') });

    expect(calls.sort()).toEqual([`bad ${dead}`, 'good localhost', `host ${dead}`, 'host localhost']);
  });
});

describe('input', () => {
  async function ask(name, stdin) {
    const base = { cmd: 'printf "[%s]" {%p%} {%foca_args%}; cat', params: { p: {} } };
    const daemon = await startDaemon({
      commands: { post: base, get: { ...base, methods: 'GET' }, body: { ...base, stdin: '1M' } },
    });
    const input = { params: { p: 'a=b c' }, stdin };
    const [result] = await new FocaClient().run(daemon.host, [name, "it's é", '', '50%+'], input);
    return result;
  }

  test.each(['post', 'get', 'body'])('arguments and parameters reach the command "%s" unchanged', async (name) => {
    const { stdout } = await ask(name);

    expect(stdout).toBe("[a=b c][it's é][][50%+]");
  });

  test('a large standard input arrives unchanged', async () => {
    const bytes = randomBytes(300_000);

    const { stdoutBase64 } = await ask('body', bytes);

    const echoed = Buffer.from(stdoutBase64, 'base64').subarray(-bytes.length);
    expect(echoed.equals(bytes)).toBe(true);
  });

  test('an upload past the limit gets its refusal', async () => {
    const { outcome } = await ask('body', Buffer.alloc(30_000_000));

    expect(outcome).toBe('too_large');
  });

  test('standard input for a command that takes none is refused', async () => {
    const { outcome } = await ask('post', 'text');

    expect(outcome).toBe('bad_request');
  });
});

function flood(response) {
  response.write('x'.repeat(65_536), (error) => error || flood(response));
}

const raw = (handle) => () => rawHost(handle);
const replying = (reply) => () => fakeHost((_, response) => reply(response));
const SILENT = replying(() => {});
const FLOODING = replying(flood);
const impatientClient = () => new FocaClient({ timeout: 2, maxReply: 1_048_576 });

describe.each([
  ['speaks another protocol', raw((socket) => socket.end('SSH-2.0-OpenSSH\r\n'))],
  ['drops the connection', raw((socket) => socket.destroy())],
  [
    'cuts its reply short',
    raw((socket) => socket.end(`HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n${wireResult('x')}`)),
  ],
  [
    'switches protocols',
    raw((socket) => socket.write('HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n')),
  ],
  ['never replies', SILENT],
  ['never stops replying', FLOODING],
  ['sends a web page', replying((response) => response.end('<html>Welcome</html>'))],
  ['sends part of a result', replying((response) => response.end('{"outcome":"ok"}'))],
  ['sends null', replying((response) => response.end('null'))],
  ["sends another command's result", replying((response) => response.end(wireResult('another')))],
  ['sends ok with status 500', replying((response) => answer(response.writeHead(500)))],
  ['sends a bare 405', replying((response) => response.writeHead(405).end())],
  [
    'redirects',
    (good) => fakeHost((_, response) => response.writeHead(307, { location: `http://${good.host}/foca/x` }).end()),
  ],
])('a host that %s', (_, start) => {
  test('costs only its own result, and is asked once', async () => {
    const good = await fakeHost((_, response) => answer(response));
    const bad = await start(good);

    const results = await impatientClient().run([bad.host, good.host], 'x');

    expect(outcomes(results)).toEqual(['unconfirmed', 'ok']);
    expect([bad.sockets.size, good.sockets.size]).toEqual([1, 1]);
  });

  test('is unconfirmed when output is streamed', async () => {
    const bad = await start(await fakeHost((_, response) => answer(response)));

    const results = await impatientClient().run(bad.host, 'x', { onOutput() {} });

    expect(outcomes(results)).toEqual(['unconfirmed']);
  });
});

test.each([
  ['no answer within 2s', SILENT],
  ['the reply is larger than the limit of 1 MiB', FLOODING],
])('a limit that is reached is named: %s', async (message, start) => {
  const { host } = await start();

  const [result] = await impatientClient().run(host, 'x');

  expect(result.message).toBe(message);
});

test('a stream that ends without its result is unconfirmed, and its output is kept', async () => {
  const { host } = await fakeHost((_, response) =>
    response.writeHead(200, { 'content-type': 'application/x-ndjson' }).end('{"stream":"stdout","data":"a"}\n'),
  );
  const seen = [];
  const results = await new FocaClient().run(host, 'x', { onOutput: (...event) => seen.push(String(event)) });
  expect([outcomes(results), seen]).toEqual([['unconfirmed'], [`${host},stdout,a`]]);
});

describe('with a fanout of 2', () => {
  /** Five hosts, of which the second has answered, so that the third has been asked. */
  async function slideOnce() {
    const responses = new Map();
    const hosts = await Promise.all(
      [0, 1, 2, 3, 4].map((index) => fakeHost((_, response) => responses.set(index, response))),
    );
    const names = hosts.map(({ host }) => host);
    const controller = new AbortController();
    const running = new FocaClient({ fanout: 2 }).run(names, 'x', { signal: controller.signal });
    await until(() => responses.size === 2);
    answer(responses.get(1));
    await until(() => responses.size === 3);
    const abort = () => {
      controller.abort();
      return running;
    };
    return { hosts, abort };
  }

  test('one host that ends lets one more start', async () => {
    const { hosts, abort } = await slideOnce();

    await abort();

    expect(hosts.map(({ sockets }) => sockets.size)).toEqual([1, 1, 1, 0, 0]);
  });

  test('an abort accounts for every host', async () => {
    const { abort } = await slideOnce();

    const results = await abort();

    expect(outcomes(results)).toEqual(['unconfirmed', 'ok', 'unconfirmed', 'not_run', 'not_run']);
  });
});

test('results come as an iterator', async () => {
  const hosts = [(await fakeHost((_, response) => answer(response))).host, await deadHost()];
  const seen = [];

  for await (const { outcome } of new FocaClient({ fanout: 1 }).results(hosts, 'x')) seen.push(outcome);

  expect(seen).toEqual(['ok', 'unreachable']);
});

test('leaving the loop over results ends the run', async () => {
  const [fast, stuck] = [await fakeHost((_, response) => answer(response)), await fakeHost(() => {})];
  const seen = [];

  for await (const { outcome } of new FocaClient({ fanout: 1 }).results([fast.host, stuck.host], 'x')) {
    seen.push(outcome);
    break;
  }

  expect(seen).toEqual(['ok']);
});

test('the iterator rejects wrong input', async () => {
  const results = new FocaClient().results('s[2-1]', 'x');

  await expect(results.next()).rejects.toThrow(/backwards/);
});

test('a callback that throws ends the run with its error', async () => {
  const hosts = [await fakeHost((_, response) => answer(response)), await fakeHost(() => {})];
  const onHost = () => Promise.reject(new Error('mine'));
  await expect(
    new FocaClient({ fanout: 1 }).run(
      hosts.map(({ host }) => host),
      'x',
      { onHost },
    ),
  ).rejects.toThrow('mine');
  expect(hosts[1].sockets.size).toBe(0);
});

test('a padded address is not taken for another', async () => {
  const { host, sockets } = await fakeHost((_, response) => answer(response));
  expect(await new FocaClient().run(host.replace('.1:', '.001:'), 'x')).toMatchObject([
    { outcome: 'unreachable', message: 'it is not a valid IP address' },
  ]);
  expect(sockets.size).toBe(0);
});

describe('legacy', () => {
  const client = new FocaClient({ legacy: true });
  /** It replies with the status that ends the command's name. */
  const perlHost = () =>
    fakeHost(({ method, url, headers }, response) => {
      response
        .writeHead(Number(url.slice(-3)), { 'X-Foca-ResponseTime': '0.1' })
        .end(`${method} ${url} ${headers['foca-cmd-params']}`);
    });

  test('sends a GET with the arguments in a header', async () => {
    const { host } = await perlHost();

    const results = await client.run(host, 'c200 -h /');

    expect(results).toMatchObject([{ ok: true, output: 'GET /foca/c200 -h /' }]);
  });

  test.each([
    [500, 'failed'],
    [408, 'timed_out'],
    [404, 'unknown_command'],
    [302, 'unconfirmed'],
  ])("reads Perl's status %i as %s", async (status, outcome) => {
    const { host } = await perlHost();

    const results = await client.run(host, `c${status}`);

    expect(outcomes(results)).toEqual([outcome]);
  });

  test("is suggested when a reply is Perl's", async () => {
    const { host } = await perlHost();

    const [result] = await new FocaClient().run(host, 'c200');

    expect(result.message).toMatch(/try --legacy/);
  });

  test('works with this daemon too', async () => {
    const { host } = await startDaemon({ commands: { x: { cmd: 'echo {%foca_args%}; exit 4' } } });

    const results = await client.run(host, ['x', 'é  é']);

    expect(results).toMatchObject([{ outcome: 'failed', exitCode: 4, output: 'é  é\n' }]);
  });
});

describe('mutual TLS', () => {
  const commands = { x: { cmd: 'true' } };
  const ask = async (options, host) => (await new FocaClient(options).run(host, 'x'))[0];

  async function deployOptions(pki) {
    await pki.client('deploy');
    return { tlsCa: pki.path('ca.crt'), tlsCert: pki.path('deploy.crt'), tlsKey: pki.path('deploy.key'), token: 't' };
  }

  /** A daemon that wants both a certificate and a token, and the options that satisfy it. */
  async function guardedDaemon() {
    const pki = await authority();
    const access = { deploy: { cert: 'deploy', token_sha256: sha256('t'), commands: '*' } };
    const { port, host } = await startDaemon({ commands, access }, { args: pki.serverArgs });
    return { host, good: { port, ...(await deployOptions(pki)) } };
  }

  test.each(['127.0.0.1', 'localhost'])('a certificate and a token let a caller in at %s', async (name) => {
    const { good } = await guardedDaemon();

    const { outcome } = await ask(good, name);

    expect(outcome).toBe('ok');
  });

  test.each([
    ['a wrong token', { token: 'u' }, 'unauthorized'],
    ['no certificate', { tlsCert: undefined, tlsKey: undefined }, 'forbidden'],
  ])('a caller with %s is refused', async (_, change, expected) => {
    const { host, good } = await guardedDaemon();

    const { outcome } = await ask({ ...good, ...change }, host);

    expect(outcome).toBe(expected);
  });

  test.each([
    ["the system's authorities", () => ({ tls: true })],
    ['another authority', async (good) => ({ ...good, tlsCa: (await authority()).path('ca.crt') })],
  ])('a host is not trusted under %s', async (_, optionsFrom) => {
    const { host, good } = await guardedDaemon();

    const result = await ask(await optionsFrom(good), host);

    expect(result).toMatchObject({ outcome: 'unreachable', message: expect.stringMatching(/not trusted/) });
  });

  test.each(['127.0.0.1', 'localhost'])("%s is not trusted with another name's certificate", async (name) => {
    const good = await deployOptions(await authority());
    const { port } = await startDaemon({ commands }, { args: ['--tls-cert', good.tlsCert, '--tls-key', good.tlsKey] });

    const result = await ask({ ...good, port }, name);

    expect(result).toMatchObject({ outcome: 'unreachable', message: 'its certificate is for another name' });
  });
});

test.each([{ fanout: 0 }, { port: 70_000 }, { timeout: -1 }, { token: 'a\r\nb' }, { tlsCert: 'only' }])(
  'the option %j is refused',
  (options) => {
    expect(() => new FocaClient(options)).toThrow(/must be|token|needs both/);
  },
);

test.each([
  ['a misspelt option of the client', () => new FocaClient({ timeOut: 1 })],
  ['a misspelt option of the server', () => new FocaServer({ auditlog: 'a' })],
  ['an unknown launcher', () => new FocaServer({ launcher: 'fast' })],
  ['a run without hosts', () => new FocaClient().run(undefined, 'x')],
  ['a run without a command', (host) => new FocaClient().run(host)],
  ['a misspelt option of a run', (host) => new FocaClient().run(host, 'x', { stdn: 'a' })],
  ['a number as standard input', (host) => new FocaClient().run(host, 'x', { stdin: 5 })],
  ['null as a parameter', (host) => new FocaClient().run(host, 'x', { params: { p: null } })],
  ['a misspelt option of a rollout', (host) => Rollout.prepare(host, 'x', { canry: 1 })],
  ['a new step in a resume', () => Rollout.resume('j', { check: 'up' })],
])('%s is refused before anything is sent', async (_, mistake) => {
  const { host, sockets } = await fakeHost((_, response) => answer(response));

  await expect(async () => mistake(host)).rejects.toMatchObject({
    code: 'FOCA_INPUT',
    message: expect.stringMatching(/unknown option|must be/),
  });

  expect(sockets.size).toBe(0);
});

test('a parameter that is undefined is left out', async () => {
  const { host } = await startDaemon({
    commands: { x: { cmd: ['echo', '{%p%}'], params: { p: { default: 'usual' } } } },
  });
  expect(await new FocaClient().run(host, 'x', { params: { p: undefined } })).toMatchObject([{ output: 'usual\n' }]);
});
