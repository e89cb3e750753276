// What goes wrong before a broker is reached, or with one that is none. These need no nats-server.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { TLSSocket } from 'node:tls';
import { describe, expect, test } from 'vitest';
import { FocaClient } from '../../src/index.js';
import { deadHost, serve } from '../support/fleet.js';
import { authority } from '../support/identity.js';
import { foca, focaMulti, until } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const WITH_ACCESS = JSON.stringify({ commands: {}, access: { deploy: { cert: 'deploy', commands: [] } } });
const oneLine = (cause, code) => ({ code, stderr: expect.stringMatching(new RegExp(`^[^\\n]*${cause}[^\\n]*\\n$`)) });

describe.each([
  ['foca serve', 1, (args, options) => foca(['serve', '--port', '0', ...args], options)],
  ['foca-multi', 2, (args, options) => focaMulti([...args, '-w', 'web1', 'hi'], options)],
])('%s refuses', (_, code, start) => {
  async function attempt(argsOf) {
    const cwd = scratch({ 'commands.yaml': WITH_ACCESS, junk: 'junk' });
    return start(argsOf(['--broker', await deadHost()], (await authority()).serverArgs), { cwd });
  }

  test.each([
    ["is not a broker's URL", (_, tls) => ['--broker', 'https://127.0.0.1:1', ...tls]],
    ['needs --tls-ca, --tls-cert and --tls-key', (broker) => broker],
    ['needs --tls-ca, --tls-cert and --tls-key', (broker, tls) => [...broker, ...tls.slice(0, 4)]],
    ['go with --broker', (_, tls) => ['--broker-creds', 'junk', ...tls]],
    ['junk: this is not a NATS .creds file', (broker, tls) => [...broker, ...tls, '--broker-creds', 'junk']],
    ['junk: this is not a PEM certificate', (broker, tls) => [...broker, ...tls, '--broker-ca', 'junk']],
  ])('in one line: %s (%#)', async (cause, argsOf) => {
    expect(await attempt(argsOf)).toMatchObject(oneLine(cause, code));
  });
});

describe.each(['serve', 'check'])('foca %s with --broker', (command) => {
  async function attempt(commands, only) {
    const pki = await authority();
    await pki.client('localhost', 30, [], only);
    const cwd = scratch({ 'commands.yaml': commands });
    return foca([command, '--broker', await deadHost(), ...pki.serverArgs], { cwd, env: { FOCA_PORT: '0' } });
  }

  test('needs access in the commands file', async () => {
    expect(await attempt('commands: {}')).toMatchObject({ code: 1, stderr: expect.stringContaining('cert: deploy') });
  });

  test.each([
    ['server', 'client'],
    ['client', 'server'],
  ])('refuses a certificate that is only for a %s', async (only, lacking) => {
    expect(await attempt(WITH_ACCESS, only)).toMatchObject(oneLine(`is not valid for a ${lacking}`, 1));
  });
});

test('foca check warns if no caller through the broker could be admitted', async () => {
  const cwd = scratch({ 'commands.yaml': 'commands: {}\naccess: { near: { from: 127.0.0.1, commands: [] } }' });

  const ended = await foca(['check', '--strict', '--broker', '127.0.0.1:1', ...(await authority()).serverArgs], {
    cwd,
  });

  expect(ended).toMatchObject({ code: 1, stderr: expect.stringContaining('no caller through the broker matches') });
});

test.each([
  ['--discover needs --broker', ['--discover', 'hi']],
  ['--no-tls does not go with --broker', ['--broker', '127.0.0.1:1', '--no-tls', '-w', 'a', 'hi']],
  ['cannot be reached through a broker', ['--broker', '127.0.0.1:1', '--legacy', '-w', 'a', 'hi']],
  ["inventory.yaml:2:11: .* is not a broker's URL", ['-i', 'inventory.yaml', '-w', 'a', 'hi']],
])('foca-multi says: %s', async (cause, args) => {
  const cwd = scratch({ 'inventory.yaml': 'client:\n  broker: http://nats1\n' });

  expect(await focaMulti(args, { cwd })).toMatchObject(oneLine(cause, 2));
});

test('a wildcard that needs --discover is told so', async () => {
  const { stderr } = await focaMulti(['--broker', '127.0.0.1:1', '-w', 'web*', 'hi']);

  expect(stderr).toContain('with --discover, it chooses from the hosts at the broker');
});

describe('a server that misbehaves', () => {
  const GREETING = 'INFO {"tls_required":true,"max_payload":1048576}\r\n';

  async function clientOf(handle, connectTimeout = 1) {
    const pki = await authority();
    const identity = await pki.client('localhost');
    const secure = (socket) => new TLSSocket(socket, { isServer: true, ...identity }).on('error', () => {});
    const { host, sockets } = await serve(createServer((socket) => handle(socket, secure)));
    const files = { tlsCa: pki.path('ca.crt'), tlsCert: pki.path('localhost.crt'), tlsKey: pki.path('localhost.key') };
    return { sockets, client: new FocaClient({ broker: host, connectTimeout, ...files }) };
  }

  test.each([
    ['it did not answer as a NATS server within 1s', ''],
    ['it does not speak the NATS protocol', 'SSH-2.0-OpenSSH\r\n'],
    ['it does not speak the NATS protocol', 'INFO {broken\r\n'],
    ['it does not speak the NATS protocol', `INFO ${'x'.repeat(100_000)}`],
    ['it does not offer TLS', 'INFO null\r\n'],
    ['its max_payload must be at least', 'INFO {"tls_required":true,"max_payload":1024}\r\n'],
    ['it did not answer as a NATS server within 1s', `${GREETING}PONG\r\n`],
  ])('is left with no socket: %s (%#)', async (cause, greeting) => {
    const { client, sockets } = await clientOf((socket) => socket.resume().write(greeting));

    const failure = { code: 'FOCA_BROKER', message: expect.stringContaining(cause) };
    await expect(client.run('web1', 'hi')).rejects.toMatchObject(failure);

    await until(() => sockets.size === 1 && [...sockets][0].destroyed);
  });

  test('has its words made safe for a terminal', async () => {
    const { client } = await clientOf((socket, secure) =>
      socket.write(GREETING, () => secure(socket).write("-ERR 'go \x1b[31maway'\r\n")),
    );

    await expect(client.run('web1', 'hi')).rejects.toThrow('it says "go \\x1b[31maway"');
  });

  test('does not hold up an abort, and every host is reported', async () => {
    const aborter = new AbortController();
    const { client } = await clientOf(() => aborter.abort());

    const results = await client.run('web[1-2]', 'hi', { signal: aborter.signal });

    expect(results.map(({ outcome }) => outcome)).toEqual(['not_run', 'not_run']);
  });

  test('is left when it pings without end and reads no answer', async () => {
    const { client } = await clientOf(
      (socket, secure) =>
        socket.write(GREETING, async () => {
          const tls = secure(socket);
          await once(tls, 'secure');
          const pings = Buffer.alloc(60_000, 'PING\r\n');
          for (let count = 0; count < 1000 && !tls.destroyed; count++)
            await new Promise((done) => tls.write(pings, done));
        }),
      25,
    );

    await expect(client.run('web1', 'hi')).rejects.toThrow('it has stopped reading');
  });
});

describe('foca broker-config', () => {
  async function configure(...args) {
    const pki = await authority();
    await pki.client('web1');
    await pki.client('deploy', 30, [], 'client');
    const cwd = scratch({ hosts: 'hostname,role\nweb1,web\n', 'i.yaml': 'tag: { web: [web1] }\nignore: [web1]' });
    return foca(['broker-config', '--dir', pki.path('.'), '--cert', 'localhost', '--callers', 'deploy', ...args], {
      cwd,
    });
  }

  test.each([[['--hosts', 'web1:7000,web1']], [['--hosts-file', 'hosts']], [['-i', 'i.yaml', '--hosts', '@web']]])(
    'lists each user once for %j',
    async (args) => {
      const { code, stdout, stderr } = await configure(...args);

      expect([code, stderr, stdout.match(/user: "\w+"/g)]).toEqual([0, '', ['user: "web1"', 'user: "deploy"']]);
    },
  );

  test('has a cluster listen where its clients do', async () => {
    const { stdout } = await configure('--hosts', 'web1', '--listen', '[::1]:4333', '--routes', 'localhost,nats2');

    expect(stdout.match(/listen: .*/g)).toEqual(['listen: "[::1]:4333"', 'listen: "[::1]:6222"']);
  });

  test('warns of names that have no certificate', async () => {
    expect((await configure('--hosts', 'web[1-3]')).stderr).toMatch(/no certificate yet for 2 name.*: web\[2-3\]\n/);
  });

  test.each([
    ['no hosts are given', []],
    ['--cert takes a name', ['--hosts', 'web1', '--cert', 'localhost.crt']],
    ['there is no authority', ['--hosts', 'web1', '--dir', 'nowhere']],
    ["is not a caller's name", ['--hosts', 'web1', '--callers', 'a"}, {user: "b']],
    ['--listen takes an address', ['--hosts', 'web1', '--listen', 'a b']],
    ['--cluster-listen goes with --routes', ['--hosts', 'web1', '--cluster-listen', '6222']],
    ['--routes takes names', ['--hosts', 'web1', '--routes', 'localhost,192.0.2.7']],
    ["not the authority's", ['--hosts', 'web1', '--cert', 'ca']],
    ['is not valid for a server', ['--hosts', 'web1', '--cert', 'deploy']],
    ['--routes takes NAME or NAME:PORT', ['--hosts', 'web1', '--routes', 'nats[1-3]']],
    ['needs a port of its own', ['--hosts', 'web1', '--routes', 'localhost:4222,nats2']],
    ['with several ports', ['--hosts', 'web1', '--routes', 'localhost:6222,localhost:6223']],
    ['could join as a server', ['--hosts', 'web1', '--routes', 'localhost,Web1']],
    ['is not among them', ['--hosts', 'web1', '--routes', 'nats2,nats3']],
  ])('says: %s', async (cause, args) => {
    expect(await configure(...args)).toMatchObject({ ...oneLine(cause, 1), stdout: '' });
  });
});
