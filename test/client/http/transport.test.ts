import { createServer } from 'node:http';
import { Duplex, PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import { HostClient } from '../../../src/client/host-client.js';
import { encodeCommand } from '../../../src/client/http/command-request.js';
import { Interrupter } from '../../../src/client/interrupter.js';
import { resolveSettings } from '../../../src/client/settings.js';
import { wireResult } from '../../support/fleet.js';

/** A transport whose streams lead to an HTTP server that listens nowhere. */
function inMemory(handle) {
  const server = createServer(handle);
  const hosts = [];
  const streams = [];
  const connect = (host, _options, listener) => {
    const [up, down] = [new PassThrough(), new PassThrough()];
    const stream = Duplex.from({ readable: down, writable: up }).on('error', () => {});
    hosts.push(host);
    streams.push(stream);
    server.emit('connection', Duplex.from({ readable: up, writable: down }));
    listener.onDial();
    listener.onOpen(stream);
    return { close: () => stream.destroy() };
  };
  return { connect, hosts, streams };
}

const clientOver = (transport, options = {}) =>
  new HostClient({ ...resolveSettings(options), transport }, new Interrupter());
const X = encodeCommand(['x', 'word'], {}, false);
const echo = async (request, response) =>
  response.end(wireResult('x', { stdout: String(Buffer.concat(await request.toArray())) }));

test('a host is asked over any stream that a transport gives', async () => {
  const transport = inMemory(echo);

  const result = await clientOver(transport).call('web1.invalid', X);

  expect(result).toMatchObject({ outcome: 'ok', stdout: '{"args":["word"],"params":{}}' });
  expect(transport.hosts).toEqual(['web1.invalid']);
});

test('the connection is closed after the reply', async () => {
  const transport = inMemory(echo);

  await clientOver(transport).call('web1.invalid', X);

  expect(transport.streams).toMatchObject([{ destroyed: true }]);
});

test('the time for an answer holds over any transport', async () => {
  const silent = inMemory(() => {});

  const result = await clientOver(silent, { timeout: 0.05 }).call('web1.invalid', X);

  expect(result).toMatchObject({ outcome: 'unconfirmed', message: 'no answer within 50ms' });
});

test("a transport's failure makes the host unreachable, and its connection is closed", async () => {
  let closed = false;
  const connect = (_host, _options, listener) => {
    listener.onFailure({ message: 'no route' });
    return {
      close() {
        closed = true;
      },
    };
  };

  const result = await clientOver({ connect }).call('web1.invalid', X);

  expect(result).toMatchObject({ outcome: 'unreachable', message: 'no route' });
  expect(closed).toBe(true);
});
