// The tests of access, streams and runs take their daemon from here. They run directly, and again through a broker.
import { once } from 'node:events';
import { createServer } from 'node:net';
import { dirname, join } from 'node:path';
import { connect } from 'node:tls';
import { onTestFinished, test } from 'vitest';
import { startServers } from './broker/nats.js';
import { streamOpener } from './broker/raw-client.js';
import { connects } from './broker/site.js';
import { daemonAt, startDaemon as startDirectly } from './daemon.js';
import { authority, authorityIn } from './identity.js';
import { until } from './programs.js';
import { scratch } from './scratch.js';

export const viaBroker = process.env.FOCA_TEST_ROUTE === 'broker';

/** What an access entry says to admit the test itself, and the name that the test then has. */
export const THE_TEST = viaBroker ? { cert: ['tester', 'deploy.example.com'] } : { from: '127.0.0.1' };
export const TEST_NAME = viaBroker ? 'tester' : '127.0.0.1';
/** The options of a request that such an entry does not admit. */
export const asAnother = (pki) => (viaBroker ? pki.client('another') : { localAddress: '127.0.0.2' });
/** What the daemon logs once new connections get a renewed certificate. */
export const RENEWED = viaBroker ? 'admitted the renewed files' : 'commands reloaded';
/** For what depends on the caller's address. */
export const testDirectly = test.skipIf(viaBroker);

/** A loopback port whose connections go on as the streams that `open` gives. */
async function tunnel(open) {
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    const stream = open().on('error', () => socket.destroy());
    socket.on('error', () => {}).on('close', () => stream.destroy());
    socket.pipe(stream).pipe(socket);
  });
  onTestFinished(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

/** A test that gives no TLS files speaks plain HTTP, and the tunnel adds the TLS. The broker also trusts `nextAuthority`. */
async function startBehindBroker(config, { args = [], nextAuthority, ...options } = {}) {
  const speaksTls = args.includes('--tls-ca');
  const pki = speaksTls ? authorityIn(dirname(args[args.indexOf('--tls-ca') + 1])) : await authority();
  const identity = { ca: pki.ca, ...(await pki.client('tester')) };
  const trusted = join(scratch({ trusted: `${pki.ca}${nextAuthority?.ca ?? ''}` }), 'trusted');
  const edit = (text) => text.replace(pki.path('ca.crt'), trusted);
  const [server] = await startServers(pki, { hosts: ['localhost'], callers: ['tester'] }, { edit });
  const access = { tester: { ...THE_TEST, commands: '*' } };
  const allArgs = [...pki.serverArgs, ...args, '--broker', server.url];
  const direct = await startDirectly({ access, ...config }, { ...options, args: allArgs });
  await until(() => connects(direct) > 0);

  const open = await streamOpener(pki, server.url, 'tester');
  const openTls = () => Object.assign(connect({ socket: open('localhost'), ...identity }), { allowHalfOpen: true });
  const port = await tunnel(speaksTls ? () => open('localhost') : openTls);
  const url = `${speaksTls ? 'https' : 'http'}://127.0.0.1:${port}`;
  return { ...direct, ...daemonAt(url, identity), reload: () => direct.reload({ ca: pki.ca }) };
}

export const startDaemon = viaBroker ? startBehindBroker : startDirectly;
