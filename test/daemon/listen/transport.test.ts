import { once } from 'node:events';
import { join } from 'node:path';
import { Duplex } from 'node:stream';
import { connect } from 'node:tls';
import { describe, expect, onTestFinished, test } from 'vitest';
import { Daemon } from '../../../src/daemon/daemon.js';
import { request } from '../../support/daemon.js';
import { authority } from '../../support/identity.js';
import { GATED, isAlive, pidsIn } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

/** Two streams, each of which reads what the other writes. Destroying one ends both. */
function streamPair() {
  const ends = [0, 1].map(
    (own) =>
      new Duplex({
        read() {},
        write(chunk, _, done) {
          ends[1 - own].push(chunk);
          setImmediate(done);
        },
        final(done) {
          ends[1 - own].push(null);
          done();
        },
        destroy(error, done) {
          setImmediate(() => ends[1 - own].destroy());
          done(error);
        },
      }),
  );
  return ends;
}

/** A transport with no socket. `dial` makes a connection, and gives the caller's end. */
function memoryTransport() {
  let events = null;
  return {
    url: 'memory:',
    peerKind: 'broker',
    exposed: true,
    usesTls: true,
    async open(given) {
      events = given;
    },
    async close() {},
    dial(claims = {}) {
      const [callers, daemons] = streamPair();
      events.accept(Object.assign(daemons, claims));
      return callers;
    },
  };
}

const commands = {
  who: { cmd: 'echo "$FOCA_CALLER"' },
  copy: { cmd: 'cat', stdin: '2M' },
  slow: { cmd: GATED, on_disconnect: 'kill' },
};
const BY_CERTIFICATE = { deploy: { cert: 'deploy', commands: '*' } };

async function start(transport, config, tls = {}) {
  const dir = scratch({ 'commands.yaml': JSON.stringify(config) });
  const options = { commandsFile: join(dir, 'commands.yaml'), launcher: process.env.FOCA_LAUNCHER, log() {}, ...tls };
  const daemon = await Daemon.start(options, () => undefined, [transport]);
  onTestFinished(() => daemon.stop(0));
  return { daemon, dir };
}

async function serveInMemory(config = { commands, access: BY_CERTIFICATE }) {
  const pki = await authority();
  const identity = await pki.client('deploy');
  const transport = memoryTransport();
  const tls = { tlsCert: pki.path('localhost.crt'), tlsKey: pki.path('localhost.key'), tlsCa: pki.path('ca.crt') };
  const { daemon, dir } = await start(transport, config, tls);
  const secure = (socket = transport.dial()) => connect({ socket, servername: 'localhost', ca: pki.ca, ...identity });
  const call = (path, options, socket) =>
    request(`https://localhost${path}`, { agent: undefined, createConnection: () => secure(socket), ...options });
  return { daemon, dir, transport, secure, call };
}

describe('over an in-memory stream', () => {
  test('a caller is known by its certificate', async () => {
    const { call } = await serveInMemory();

    expect(await call('/who')).toMatchObject({ status: 200, text: 'deploy\n' });
  });

  test('a large upload and its reply arrive whole', async () => {
    const { call } = await serveInMemory();
    const body = Buffer.alloc(1_000_000, 'abc');

    const reply = await call('/copy', { body });

    expect(reply.body.equals(body)).toBe(true);
  });

  test('a command is told when its caller leaves', async () => {
    const { dir, transport, secure } = await serveInMemory();
    const stream = transport.dial();
    secure(stream)
      .on('error', () => {})
      .write('GET /slow HTTP/1.1\r\nHost: localhost\r\n\r\n');
    const [pid] = await pidsIn(dir);

    stream.destroy();

    await until(() => !isAlive(pid));
  });

  test.each(['during its handshake', 'during a call'])('an error of a stream %s costs no other', async (when) => {
    const { daemon, dir, transport, secure, call } = await serveInMemory();
    const stream = transport.dial();
    if (when === 'during a call') {
      secure(stream)
        .on('error', () => {})
        .write('GET /slow HTTP/1.1\r\nHost: localhost\r\n\r\n');
      await pidsIn(dir);
    }
    const [accepted] = daemon.listeners[0].streams;

    accepted.destroy(new Error('the relay failed'));

    await until(() => daemon.listeners[0].streams.size === 0);
    expect((await call('/who')).status).toBe(200);
  });

  test('a stop closes the connections that are still open', async () => {
    const { daemon, transport } = await serveInMemory();
    const closed = once(transport.dial(), 'close');

    await daemon.stop(0);

    await closed;
  });
});

describe('a peer with no address, even on a stream that has a loopback one,', () => {
  const LOOPBACK = { remoteAddress: '127.0.0.1' };

  test('matches no "from"', async () => {
    const access = { everywhere: { from: ['0.0.0.0/0', '::/0'], commands: '*' } };
    const { call, transport } = await serveInMemory({ commands, access });

    expect((await call('/who', {}, transport.dial(LOOPBACK))).status).toBe(403);
  });

  test('is not local', async () => {
    const { call, transport } = await serveInMemory();

    expect((await call('/reload', {}, transport.dial(LOOPBACK))).status).toBe(403);
  });
});

describe('any transport is held to the limit on', () => {
  test('the size of headers', async () => {
    const { call } = await serveInMemory();

    const reply = await call('/who', { headers: { padding: 'x'.repeat(40_000) } });

    expect(reply).toMatchObject({ status: 413, text: expect.stringContaining('32 KiB') });
  });

  // It takes ten seconds and starts no process, so one launcher's run is enough.
  test.runIf(process.env.FOCA_LAUNCHER === 'portable')('the time for a handshake and for headers', async () => {
    const { transport, secure } = await serveInMemory();
    const silentClosed = once(transport.dial(), 'close');
    const slow = secure();

    slow.write('GET /who HTTP/1.1\r\nHo');

    expect((await slow.toArray()).join('')).toMatch(/^HTTP\/1.1 400 .*10s/s);
    await silentClosed;
  });

  test('the number of connections', async () => {
    const { transport } = await serveInMemory();
    const allowed = Array.from({ length: 4096 }, () => transport.dial());

    await once(transport.dial(), 'close');

    expect(allowed.filter((stream) => stream.destroyed)).toHaveLength(0);
  });
});

test('a connection that ends during its handshake is not kept', async () => {
  const { daemon, transport } = await serveInMemory();

  transport.dial().end();

  await until(() => daemon.listeners[0].streams.size === 0, 5000);
});

test('an exposed transport needs "access"', async () => {
  await expect(serveInMemory({ commands })).rejects.toThrow(/^memory: is beyond loopback/);
});

test.each([true, false])('peers with no address are never served in clear (usesTls: %s)', async (usesTls) => {
  const transport = { ...memoryTransport(), usesTls };

  await expect(start(transport, { commands, access: BY_CERTIFICATE })).rejects.toThrow(/^memory: needs TLS/);
});
