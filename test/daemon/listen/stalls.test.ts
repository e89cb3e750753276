// The limits on a caller's time count only the caller's own delays.
import { once } from 'node:events';
import { get } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect as connectTls } from 'node:tls';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { FocaServer } from '../../../dist/index.js';
import { daemonAt, startDaemon } from '../../support/daemon.js';
import { authority } from '../../support/identity.js';
import { GATED, pidsIn, rawSocket } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

/** Longer than each limit on a request's arrival. */
const STALL_MS = 11_500;
const HEAD = 'HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n';

// It takes as long as the stall, and no launcher bears on it, so it runs once.
test.runIf(process.env.FOCA_LAUNCHER === 'portable')(
  'requests that are sent while the daemon is held up are served afterwards',
  async () => {
    const pki = await authority();
    const config = { commands: { x: { cmd: 'echo served', stdin: true } } };
    const [plain, secure] = await Promise.all([startDaemon(config), startDaemon(config, { args: pki.serverArgs })]);
    const unsent = rawSocket(plain.port, '');
    const halfSent = rawSocket(plain.port, 'GET /x ');
    const uploading = rawSocket(plain.port, `POST /x ${HEAD}Content-Length: 2\r\nExpect: 100-continue\r\n\r\n`);
    const idle = rawSocket(plain.port, 'GET /-/health HTTP/1.1\r\nHost: localhost\r\n\r\n');
    const beforeHandshake = connect(secure.port, '127.0.0.1');
    await until(() => uploading.seen.text.includes('Continue') && idle.seen.text.includes('ok'));
    await until(async () => (await secure.result('/status', { ca: pki.ca })).active_connections === 2);

    for (const { child } of [plain, secure]) child.kill('SIGSTOP');
    await sleep(STALL_MS / 10);
    unsent.socket.write(`GET /x ${HEAD}\r\n`);
    halfSent.socket.write(`${HEAD}\r\n`);
    uploading.socket.write('in');
    idle.socket.write(`GET /x ${HEAD}\r\n`);
    const overTls = connectTls({ socket: beforeHandshake, ca: pki.ca, servername: 'localhost' });
    overTls.write(`GET /x ${HEAD}\r\n`);
    const tlsReply = overTls.toArray().then(String, String);
    await sleep(STALL_MS);
    for (const { child } of [plain, secure]) child.kill('SIGCONT');

    const replies = await Promise.all([unsent.closed, halfSent.closed, uploading.closed, idle.closed, tlsReply]);
    expect(replies).toEqual(Array(5).fill(expect.stringContaining('served')));
  },
);

describe('with a clock of the test', () => {
  const large = { cmd: 'head -c 30000000 /dev/zero', max_output: '32M' };

  async function serve() {
    const dir = scratch();
    const commands = { large, gated: { cmd: GATED, cwd: dir }, take: { cmd: 'cat', stdin: true } };
    writeFiles(dir, { 'commands.yaml': JSON.stringify({ commands }) });
    const server = new FocaServer({ commandsFile: join(dir, 'commands.yaml'), port: 0, log() {} });
    await server.start();
    vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
    onTestFinished(async () => {
      await server.stop(0);
      vi.useRealTimers();
    });
    const daemon = daemonAt(server.url);
    const connections = async () => Number((await daemon.status()).active_connections) - 1;
    /** The daemon gets turns of the event loop in each second, as it does on a real clock. */
    const pass = async (seconds) => {
      for (let second = 0; second < seconds; second++) {
        vi.advanceTimersByTime(1000);
        await daemon.call('/-/health');
      }
    };
    return { ...daemon, dir, connections, pass };
  }

  test.each(['plain', 'json'])('a reader that takes nothing of a reply in %s is dropped after 60 s', async (format) => {
    const { url, connections, pass } = await serve();
    const [reply] = await once(get(`${url}/large?_format=${format}`, { agent: false }), 'response');
    reply.on('error', () => {});
    // The kernel's buffers fill first, which takes turns of the event loop and no time.
    for (let turn = 0; turn < 100; turn++) await connections();

    await pass(58);
    expect(await connections()).toBe(1);
    await pass(4);

    expect(await connections()).toBe(0);
  });

  test('a reader that goes on taking is not dropped', async () => {
    const { url, pass } = await serve();
    const [reply] = await once(get(`${url}/large`, { agent: false }), 'response');
    let bytes = 0;
    let pauses = 0;

    for await (const chunk of reply) {
      bytes += chunk.length;
      if (bytes < (pauses + 1) * 8_000_000) continue;
      pauses++;
      await pass(40);
    }

    expect(bytes).toBe(30_000_000);
  });

  test("a reply that waits behind an earlier request's command is not dropped", async () => {
    const { port, dir, pass, status } = await serve();
    const { closed } = rawSocket(port, `GET /gated HTTP/1.1\r\nHost: localhost\r\n\r\nGET /large ${HEAD}\r\n`);
    await pidsIn(dir);
    await until(async () => (await status()).running === '1');

    await pass(70);
    writeFiles(dir, { go: '' });

    expect((await closed).length).toBeGreaterThan(30_000_000);
  });

  test('a body that stops coming is refused after 10 s', async () => {
    const { port, pass } = await serve();
    const { seen, closed } = rawSocket(port, `POST /take ${HEAD}Content-Length: 2\r\nExpect: 100-continue\r\n\r\n`);
    await until(() => seen.text.includes('Continue'));

    await pass(12);

    expect(await closed).toContain('No part of the body came for 10s');
  });
});
