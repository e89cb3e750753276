import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { startDaemon } from './daemon.js';

/** Real daemons. `configOf` gets each one's index. `hosts` is what `-w` takes for them all, in order. */
export async function startFleet(count, configOf, options) {
  const daemons = await Promise.all(Array.from({ length: count }, (_, index) => startDaemon(configOf(index), options)));
  return Object.assign(daemons, { hosts: daemons.map(({ host }) => host).join(',') });
}

/** Has a server listen on a free loopback port until the test ends. */
export async function serve(server) {
  const sockets = new Set();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => {
    server.close();
    cut();
  });
  return { host: `127.0.0.1:${server.address().port}`, sockets, cut, server };
}

/** A host that does what `handle` does with each request. */
export const fakeHost = (handle) => serve(createHttpServer(handle));

/** A host that does what `handle` does with each connection, once the request has come. */
export const rawHost = (handle) => serve(createServer((socket) => socket.once('data', () => handle(socket))));

/** A relay to a daemon. `cut` drops its open connections. */
export const relayTo = (port) =>
  serve(
    createServer((socket) => {
      const upstream = connect(port, '127.0.0.1').on('error', () => socket.destroy());
      socket.on('close', () => upstream.destroy());
      socket.pipe(upstream).pipe(socket);
    }),
  );

/** A port that refuses connections. It is the near end of an open connection, so no other test can be given it. */
export async function deadHost() {
  const { server } = await rawHost(() => {});
  const socket = connect({ port: server.address().port, host: '127.0.0.1', localAddress: '127.0.0.1' }).on(
    'error',
    () => {},
  );
  await once(socket, 'connect');
  return `127.0.0.1:${socket.localPort}`;
}

/** A whole result, as a daemon would send it. */
export const wireResult = (command, fields = {}) =>
  JSON.stringify({
    command,
    outcome: 'ok',
    exit_code: 0,
    signal: null,
    stdout: '',
    stderr: '',
    truncated: false,
    cached: false,
    duration_ms: 1,
    request_id: 'id',
    ...fields,
  });

/** A host whose streamed answer the test writes piece by piece. Each call waits for the request. */
export async function streamingHost() {
  const { host, server } = await fakeHost(() => {});
  const asked = once(server, 'request').then(([, response]) =>
    response.writeHead(200, { 'content-type': 'application/x-ndjson' }),
  );
  return {
    host,
    write: async (data) => (await asked).write(`${JSON.stringify({ stream: 'stdout', data })}\n`),
    end: async () => (await asked).end(`${wireResult('x')}\n`),
  };
}

export const jsonLines = (text) =>
  text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
