import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { HostClient } from '../../../src/client/host-client.js';
import { encodeCommand } from '../../../src/client/http/command-request.js';
import { Interrupter } from '../../../src/client/interrupter.js';
import { resolveSettings } from '../../../src/client/settings.js';
import { Rollout } from '../../../src/index.js';
import { issue } from '../../../src/pki/ca/authority.js';
import { listening, startDaemon } from '../../support/daemon.js';
import { fakeHost, relayTo, wireResult } from '../../support/fleet.js';
import { authority } from '../../support/identity.js';
import { GATED, linesOf } from '../../support/processes.js';
import { focaPath, launch, multiPath, run, until } from '../../support/programs.js';
import { writeFiles } from '../../support/scratch.js';

const PRLIMIT = '/usr/bin/prlimit';
const STEPS = { before: 'drain', check: 'up', after: 'enable' };
const EACH_ONCE = ['drain', 'x', 'up', 'enable'];
const noting = (name) => ({ cmd: `echo ${name} >> runs` });
const runRollout = async (host, options, callbacks) => (await Rollout.prepare(host, 'x', options)).run(callbacks);
const allClosed = ({ sockets }) => until(() => [...sockets].every((socket) => socket.destroyed));

/** A real daemon with the four steps, behind a relay that shows the client's connections. */
async function relayedDaemon(commands = {}, options = {}) {
  const steps = Object.fromEntries(EACH_ONCE.map((name) => [name, noting(name)]));
  const daemon = await startDaemon({ commands: { ...steps, ...commands } }, options);
  const relay = await relayTo(daemon.port);
  return { daemon, relay, host: relay.host, runs: () => linesOf(daemon.dir, 'runs') };
}

/** Calls `act` with the host's end of the kept connection, in the very tick in which the command's request leaves. */
const asCommandLeaves = (relay, act) => ({
  onStep: (_, step) => step === 'command' && act([...relay.sockets].at(-1)),
});

/** Runs `drain`, then `between`, then `x`, all within one kept connection. Gives the result of `x`. */
function callTwice(host, between, options = {}) {
  const client = new HostClient(resolveSettings(options), new Interrupter());
  const call = (name) => client.call(host, encodeCommand([name], {}, false), { run: { key: name } });
  return client.withSession(host, undefined, async () => {
    await call('drain');
    await between();
    return call('x');
  });
}

/** A host that answers as a daemon does, once it has a request's body. `reply` may end the response another way. */
async function scriptedHost(reply = (response, body) => response.end(body)) {
  const runs = [];
  const fake = await fakeHost((request, response) =>
    request.resume().on('end', async () => {
      const name = request.url.split('/').at(-1);
      const isListing = name === 'commands';
      if (!isListing) runs.push(name);
      const listing = JSON.stringify({ commands: EACH_ONCE.map((each) => ({ name: each })) });
      await reply(response.setHeader('X-Foca-Outcome', 'ok'), isListing ? listing : wireResult(name), name);
    }),
  );
  return { ...fake, runs };
}

describe('one connection', () => {
  test('carries every step, and is closed at the end', async () => {
    const { host, relay, runs } = await relayedDaemon();

    const { ok } = await runRollout(host, STEPS);

    expect([ok, runs(), relay.sockets.size]).toEqual([true, EACH_ONCE, 1]);
    await allClosed(relay);
  });

  test('carries every step over mutual TLS', async () => {
    const pki = await authority();
    await pki.client('deploy');
    const { host, relay, runs } = await relayedDaemon({}, { args: pki.serverArgs });
    const tls = { tlsCa: pki.path('ca.crt'), tlsCert: pki.path('deploy.crt'), tlsKey: pki.path('deploy.key') };

    const { ok } = await runRollout(host, { ...STEPS, ...tls });

    expect([ok, runs(), relay.sockets.size]).toEqual([true, EACH_ONCE, 1]);
  });

  test('carries an upload and streamed output', async () => {
    const { host, relay } = await relayedDaemon({ x: { cmd: 'wc -c', stdin: '1M' } });
    const output = [];
    const onOutput = (_host, _stream, bytes) => output.push(bytes);

    const { ok } = await runRollout(host, { ...STEPS, stdin: Buffer.alloc(300_000) }, { onOutput });

    expect([ok, output.join('').trim(), relay.sockets.size]).toEqual([true, '300000', 1]);
  });

  test('carries a check that is repeated', async () => {
    const { host, relay } = await relayedDaemon({ up: { cmd: 'test -e warm || ! touch warm' } });

    const { ok } = await runRollout(host, STEPS);

    expect([ok, relay.sockets.size]).toEqual([true, 1]);
  });

  test('gives a command no standard input that was not sent', async () => {
    const { host } = await relayedDaemon({ x: { cmd: 'cat', stdin: true } });

    const { results } = await runRollout(host, STEPS);

    expect(results).toMatchObject([{ ok: true, stdout: '' }]);
  });
});

describe('a step runs once, on a new connection', () => {
  test.each([
    ['is closed', (socket) => socket.unpipe().end()],
    ['is reset', (socket) => socket.resetAndDestroy()],
    ['goes silent', (socket) => socket.unpipe()],
    ["gets a proxy's 408", (socket) => socket.unpipe().write('HTTP/1.1 408 Timeout\r\nContent-Length: 0\r\n\r\n')],
    ['gets stray bytes', (socket) => socket.write('stray\r\n')],
    ['is cut once the head has reached the daemon', (socket) => socket.once('data', () => socket.destroy())],
  ])('when the kept one %s just as its request leaves', async (_, act) => {
    const { host, relay, runs } = await relayedDaemon();

    const { ok } = await runRollout(host, STEPS, asCommandLeaves(relay, act));

    expect([ok, runs(), relay.sockets.size]).toEqual([true, EACH_ONCE, 2]);
  });

  test('after the daemon has closed the idle one', async () => {
    const { host, relay, runs } = await relayedDaemon();

    const result = await callTwice(host, () => allClosed(relay));

    expect([result.outcome, runs()]).toEqual(['ok', ['drain', 'x']]);
  });

  test.each(['SIGTERM', 'SIGKILL'])('after %s and a restart of the daemon', async (signal) => {
    const { daemon, runs } = await relayedDaemon();
    const restart = async () => {
      daemon.child.kill(signal);
      await daemon.ended;
      await listening(launch(process.execPath, [focaPath, '--port', String(daemon.port)], { cwd: daemon.dir }));
    };

    const result = await callTwice(daemon.host, restart);

    expect([result.outcome, runs()]).toEqual(['ok', ['drain', 'x']]);
  });

  test('when the kept one leads to a daemon that is stopping, and its successor listens', async () => {
    const { daemon, runs } = await relayedDaemon({
      drain: { cmd: GATED },
      slow: { cmd: 'echo slow >> runs; sleep 60' },
    });
    daemon.call('/slow').catch(() => {});
    await until(() => runs().length === 1);
    const running = runRollout(daemon.host, { before: 'drain' });
    await until(() => runs().length === 2);

    daemon.child.kill('SIGTERM');
    await until(() => daemon.seen.stderr.includes('stopping'));
    await listening(launch(process.execPath, [focaPath, '--port', String(daemon.port)], { cwd: daemon.dir }));
    writeFiles(daemon.dir, { go: '' });

    expect([(await running).ok, runs()]).toEqual([true, ['slow', 'run', 'x']]);
  });

  test('after a reload of the certificate has ended the kept one', async () => {
    const pki = await authority();
    await pki.client('deploy');
    const { daemon, host, relay, runs } = await relayedDaemon({ drain: { cmd: GATED } }, { args: pki.serverArgs });
    const tls = { tlsCa: pki.path('ca.crt'), tlsCert: pki.path('deploy.crt'), tlsKey: pki.path('deploy.key') };
    const running = runRollout(host, { ...STEPS, ...tls });
    await until(() => runs().length === 1);

    await issue(pki.path(''), ['localhost', '127.0.0.1'], 20);
    daemon.child.kill('SIGHUP');
    await until(() => daemon.seen.stderr.includes('reloaded'));
    writeFiles(daemon.dir, { go: '' });

    expect([(await running).ok, runs(), relay.sockets.size]).toEqual([true, ['run', 'x', 'up', 'enable'], 2]);
  });

  test('after bytes that follow a reply, even a whole forged one', async () => {
    const framed = (body) => `HTTP/1.1 200 OK\r\nX-Foca-Outcome: ok\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
    const forged = framed(wireResult('x', { stdout: 'forged' }));
    const { host, runs, sockets } = await scriptedHost((response, body, name) =>
      name === 'drain' ? response.socket.write(framed(body) + forged) : response.end(body),
    );

    const { results } = await runRollout(host, STEPS);

    expect([results[0].ok, results[0].stdout, runs, sockets.size]).toEqual([true, '', EACH_ONCE, 2]);
  });

  test.each([
    ['allows only GET', { methods: 'GET' }, {}],
    ['is given empty standard input', { stdin: true }, { stdin: '' }],
  ])('when it %s, so that no body can be held back', async (_, keys, input) => {
    const { host, relay, runs } = await relayedDaemon({ x: { ...noting('x'), ...keys } });

    const { ok } = await runRollout(host, { ...STEPS, ...input });

    expect([ok, runs(), relay.sockets.size]).toEqual([true, EACH_ONCE, 2]);
  });

  test('with legacy', async () => {
    const { host, relay, runs } = await relayedDaemon();

    const { ok } = await runRollout(host, { ...STEPS, legacy: true });

    expect([ok, runs(), relay.sockets.size]).toEqual([true, EACH_ONCE, 4]);
  });
});

describe('a request is not sent again', () => {
  test('when the kept connection is cut while it runs', async () => {
    const { daemon, host, relay, runs } = await relayedDaemon({ x: { cmd: GATED } });
    const running = runRollout(host, STEPS);
    await until(() => runs().includes('run'));

    relay.cut();
    writeFiles(daemon.dir, { go: '' });

    expect([(await running).ok, runs()]).toEqual([true, ['drain', 'run', 'up', 'enable']]);
  });

  test('when its daemon dies in it, and the next one knows nothing of it', async () => {
    const { daemon, runs } = await relayedDaemon({ x: { cmd: GATED } });
    const running = runRollout(daemon.host, STEPS);
    await until(() => runs().includes('run'));

    daemon.child.kill('SIGKILL');
    await once(daemon.child, 'exit');
    writeFiles(daemon.dir, { go: '' });
    await listening(launch(process.execPath, [focaPath, '--port', String(daemon.port)], { cwd: daemon.dir }));

    expect((await running).results).toMatchObject([{ outcome: 'unconfirmed', step: 'command' }]);
    expect(runs()).toEqual(['drain', 'run']);
  });

  test('when its upload is refused before it has left', async () => {
    const { host, relay, runs } = await relayedDaemon({ x: { ...noting('x'), stdin: '1K' } });

    const { results } = await runRollout(host, { ...STEPS, stdin: Buffer.alloc(300_000) });

    expect([results[0].outcome, runs(), relay.sockets.size]).toEqual(['too_large', ['drain'], 1]);
  });
});

test('a host that has gone between two steps is unreachable, not unconfirmed', async () => {
  const { host, relay, runs } = await relayedDaemon();
  const vanish = (socket) => relay.server.close() && socket.destroy();

  const { results } = await runRollout(host, STEPS, asCommandLeaves(relay, vanish));

  expect([results[0].outcome, runs()]).toEqual(['unreachable', ['drain']]);
});

describe('the client leaves no connection open', () => {
  /** A host that would never close an idle connection itself. */
  async function patientHost(reply) {
    const fake = await scriptedHost(reply);
    fake.server.keepAliveTimeout = 0;
    return fake;
  }

  test('during a pause', async () => {
    const [first, second] = [await patientHost(), await patientHost()];
    const stop = new AbortController();
    const options = { ...STEPS, window: 1, pause: 3600 };
    const running = runRollout([first.host, second.host], options, { stopSignal: stop.signal });

    await until(() => first.runs.length === 4);

    await allClosed(first);
    stop.abort();
    await running;
  });

  test('after an interruption between two steps', async () => {
    const fake = await patientHost();
    const abort = new AbortController();

    await runRollout(fake.host, STEPS, { signal: abort.signal, ...asCommandLeaves(fake, () => abort.abort()) });

    await allClosed(fake);
    expect(fake.runs).toEqual(['drain']);
  });

  test('after a callback has thrown', async () => {
    const fake = await patientHost();
    const fail = () => {
      throw new Error('mine');
    };

    await expect(runRollout(fake.host, STEPS, asCommandLeaves(fake, fail))).rejects.toThrow('mine');

    await allClosed(fake);
  });
});

test.runIf(existsSync(PRLIMIT))('idle connections make way when open files are short', async () => {
  // No check passes until every host is drained, which needs the places of those that wait to check again.
  const allDrained = () => fleet.every(({ runs }) => runs.includes('drain'));
  const reply = (response, body, name) =>
    response.end(name === 'up' && !allDrained() ? wireResult('up', { outcome: 'failed' }) : body);
  const fleet = await Promise.all(Array.from({ length: 80 }, () => scriptedHost(reply)));
  const hosts = fleet.map(({ host }) => host).join();
  const steps = ['--before', 'drain', '--check', 'up', '--after', 'enable'];

  const { code } = await run(PRLIMIT, [
    '--nofile=64',
    process.execPath,
    multiPath,
    '-w',
    hosts,
    '--window=80',
    ...steps,
    'x',
  ]);

  expect(code).toBe(0);
  for (const { runs } of fleet) expect(runs.filter((name) => name !== 'up')).toEqual(['drain', 'x', 'enable']);
});
