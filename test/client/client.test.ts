import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { FocaClient, FocaServer, Rollout } from '../../src/index.js';
import { startDaemon } from '../support/daemon.js';
import { deadHost, fakeHost, rawHost, wireResult } from '../support/fleet.js';
import { authority, sha256 } from '../support/identity.js';
import { until } from '../support/programs.js';

const outcomes = (results) => results.map(({ outcome }) => outcome);
const answer = (response, fields) => response.end(wireResult('x', fields));

test('run gives every host in order, and calls back for each', async () => {
  const daemon = await startDaemon({ commands: { show: { cmd: ['printf', '[%s]'], args: true } } });
  const dead = await deadHost();
  const calls = [];
  const note = (kind) => (result) => calls.push(`${kind} ${result.host}`);
  const results = await new FocaClient({ port: daemon.port }).run(['localhost', dead], `show -h 'a b'`, {
    onHost: note('host'),
    onGood: note('good'),
    onBad: note('bad'),
  });
  expect(results).toMatchObject([
    { host: 'localhost', ok: true, outcome: 'ok', output: '[-h][a b]', exitCode: 0 },
    { host: dead, ok: false, outcome: 'unreachable', output: 'connection refused', exitCode: null },
  ]);
  expect(calls.sort()).toEqual([`bad ${dead}`, 'good localhost', `host ${dead}`, 'host localhost']);
});

test('arguments, parameters and input arrive unchanged by POST, by GET and beside a body', async () => {
  const base = { cmd: 'printf "[%s]" {%p%} {%foca_args%}; cat', params: { p: {} } };
  const daemon = await startDaemon({
    commands: { post: base, get: { ...base, methods: 'GET' }, body: { ...base, stdin: '1M' } },
  });
  const client = new FocaClient();
  const ask = async (name, stdin) =>
    (await client.run(daemon.host, [name, "it's é", '', '50%+'], { params: { p: 'a=b c' }, stdin }))[0];
  for (const name of ['post', 'get', 'body']) expect((await ask(name)).stdout).toBe("[a=b c][it's é][][50%+]");
  const bytes = randomBytes(300_000);
  expect(
    Buffer.from((await ask('body', bytes)).stdoutBase64, 'base64')
      .subarray(-bytes.length)
      .equals(bytes),
  ).toBe(true);
  expect(outcomes([await ask('body', Buffer.alloc(30_000_000)), await ask('post', 'text')])).toEqual([
    'too_large',
    'bad_request',
  ]);
});

test('a host that misbehaves costs only its own result, and is asked once', async () => {
  const good = await fakeHost((_, response) => answer(response));
  const flood = (response) => {
    const more = () => response.write('x'.repeat(65_536), (error) => error || more());
    more();
  };
  const bad = await Promise.all([
    rawHost((socket) => socket.end('SSH-2.0-OpenSSH\r\n')),
    rawHost((socket) => socket.destroy()),
    rawHost((socket) => socket.end(`HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n${wireResult('x')}`)),
    rawHost((socket) => socket.write('HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n')),
    fakeHost(() => {}),
    fakeHost((_, response) => flood(response)),
    fakeHost((_, response) => response.end('<html>Welcome</html>')),
    fakeHost((_, response) => response.end('{"outcome":"ok"}')),
    fakeHost((_, response) => response.end('null')),
    fakeHost((_, response) => response.end(wireResult('another'))),
    fakeHost((_, response) => answer(response.writeHead(500))),
    fakeHost((_, response) => response.writeHead(405).end()),
    fakeHost((_, response) => response.writeHead(307, { location: `http://${good.host}/foca/x` }).end()),
  ]);
  const client = new FocaClient({ timeout: 2, maxReply: 1_048_576 });
  const hosts = [...bad, good].map(({ host }) => host);
  const results = await client.run(hosts, 'x');
  expect(outcomes(results)).toEqual([...bad.map(() => 'unconfirmed'), 'ok']);
  expect([results[4].message, results[5].message]).toEqual([
    'no answer within 2s',
    'the reply is larger than the limit of 1 MiB',
  ]);
  expect([...bad, good].map(({ sockets }) => sockets.size)).toEqual(hosts.map(() => 1));
  expect(outcomes(await client.run(hosts.slice(0, -1), 'x', { onOutput() {} }))).toEqual(bad.map(() => 'unconfirmed'));
});

test('a stream that ends without its result is unconfirmed, and its output is kept', async () => {
  const { host } = await fakeHost((_, response) =>
    response.writeHead(200, { 'content-type': 'application/x-ndjson' }).end('{"stream":"stdout","data":"a"}\n'),
  );
  const seen = [];
  const results = await new FocaClient().run(host, 'x', { onOutput: (...event) => seen.push(String(event)) });
  expect([outcomes(results), seen]).toEqual([['unconfirmed'], [`${host},stdout,a`]]);
});

test('the window slides, and an abort accounts for every host', async () => {
  const waiting = [];
  const hosts = await Promise.all(
    [0, 1, 2, 3, 4].map((index) => fakeHost((_, response) => waiting.push({ index, response }))),
  );
  const controller = new AbortController();
  const running = new FocaClient({ fanout: 2 }).run(
    hosts.map(({ host }) => host),
    'x',
    { signal: controller.signal },
  );
  await until(() => waiting.length === 2);
  answer(waiting.find(({ index }) => index === 1).response);
  await until(() => waiting.length === 3);
  controller.abort();
  expect(outcomes(await running)).toEqual(['unconfirmed', 'ok', 'unconfirmed', 'not_run', 'not_run']);
  expect(hosts.map(({ sockets }) => sockets.size)).toEqual([1, 1, 1, 0, 0]);
});

test('results come as an iterator, and leaving the loop ends the run', async () => {
  const [fast, stuck] = [await fakeHost((_, response) => answer(response)), await fakeHost(() => {})];
  const dead = await deadHost();
  const client = new FocaClient({ fanout: 1 });
  const seen = [];
  for await (const { outcome } of client.results([fast.host, dead], 'x')) seen.push(outcome);
  for await (const { outcome } of client.results([fast.host, stuck.host], 'x')) if (seen.push(outcome)) break;
  expect(seen).toEqual(['ok', 'unreachable', 'ok']);
  await expect(client.results('s[2-1]', 'x').next()).rejects.toThrow(/backwards/);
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

test("legacy speaks Perl Foca's protocol, to Perl's replies and to ours", async () => {
  const perl = await fakeHost(({ method, url, headers }, response) => {
    response
      .writeHead(Number(url.slice(-3)), { 'X-Foca-ResponseTime': '0.1' })
      .end(`${method} ${url} ${headers['foca-cmd-params']}`);
  });
  const client = new FocaClient({ legacy: true });
  expect(await client.run(perl.host, 'c200 -h /')).toMatchObject([{ ok: true, output: 'GET /foca/c200 -h /' }]);
  for (const [status, outcome] of [
    [500, 'failed'],
    [408, 'timed_out'],
    [404, 'unknown_command'],
    [302, 'unconfirmed'],
  ]) {
    expect(outcomes(await client.run(perl.host, `c${status}`))).toEqual([outcome]);
  }
  expect((await new FocaClient().run(perl.host, 'c200'))[0].message).toMatch(/try --legacy/);
  const ours = await startDaemon({ commands: { x: { cmd: 'echo {%foca_args%}; exit 4' } } });
  expect(await client.run(ours.host, ['x', 'é  é'])).toMatchObject([
    { outcome: 'failed', exitCode: 4, output: 'é  é\n' },
  ]);
});

test('certificates are verified both ways, and a token goes with them', async () => {
  const [pki, other] = [await authority(), await authority()];
  await pki.client('deploy');
  const access = { deploy: { cert: 'deploy', token_sha256: sha256('t'), commands: '*' } };
  const { port, host } = await startDaemon({ commands: { x: { cmd: 'true' } }, access }, { args: pki.serverArgs });
  const good = {
    port,
    tlsCa: pki.path('ca.crt'),
    tlsCert: pki.path('deploy.crt'),
    tlsKey: pki.path('deploy.key'),
    token: 't',
  };
  const ask = async (options, target = host) => (await new FocaClient(options).run(target, 'x'))[0];
  expect(
    outcomes([
      await ask(good),
      await ask(good, 'localhost'),
      await ask({ ...good, token: 'u' }),
      await ask({ tlsCa: good.tlsCa, token: 't' }),
    ]),
  ).toEqual(['ok', 'ok', 'unauthorized', 'forbidden']);
  for (const options of [{ tls: true }, { ...good, tlsCa: other.path('ca.crt') }]) {
    expect(await ask(options)).toMatchObject({ outcome: 'unreachable', message: expect.stringMatching(/not trusted/) });
  }
  const args = ['--tls-cert', good.tlsCert, '--tls-key', good.tlsKey];
  const impostor = await startDaemon({ commands: { x: { cmd: 'true' } } }, { args });
  expect(await ask(good, impostor.host)).toMatchObject({
    outcome: 'unreachable',
    message: 'its certificate is for another name',
  });
});

test.each([{ fanout: 0 }, { port: 70_000 }, { timeout: -1 }, { token: 'a\r\nb' }, { tlsCert: 'only' }])(
  'the option %j is refused',
  (options) => {
    expect(() => new FocaClient(options)).toThrow(/must be|token|needs both/);
  },
);

test('what a compiler would have caught is refused before anything is sent', async () => {
  const { host, sockets } = await fakeHost((_, response) => answer(response));
  const client = new FocaClient();
  const slips = [
    () => new FocaClient({ timeOut: 1 }),
    () => new FocaServer({ auditlog: 'a' }),
    () => new FocaServer({ launcher: 'fast' }),
    () => client.run(undefined, 'x'),
    () => client.run(host),
    () => client.run(host, 'x', { stdn: 'a' }),
    () => client.run(host, 'x', { stdin: 5 }),
    () => client.run(host, 'x', { params: { p: null } }),
    () => Rollout.prepare(host, 'x', { canry: 1 }),
    () => Rollout.resume('j', { check: 'up' }),
  ];
  for (const slip of slips)
    await expect(async () => slip(), String(slip)).rejects.toMatchObject({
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
