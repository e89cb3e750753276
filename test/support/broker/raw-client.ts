import { readFileSync } from 'node:fs';
import { onTestFinished } from 'vitest';
import { createLogin } from '../../../src/broker/login.js';
import { NatsConnection } from '../../../src/broker/nats/connection.js';
import { parseBrokerServers } from '../../../src/broker/settings.js';
import { StreamTable } from '../../../src/broker/stream-table.js';
import { sessionSubject, streamSubject } from '../../../src/broker/subjects.js';

export function pemOf(pki, name) {
  const [ca, cert, key] = ['ca.crt', `${name}.crt`, `${name}.key`].map((file) => readFileSync(pki.path(file), 'utf8'));
  return { ca, cert, key };
}

/** Logs in to the broker under a name, hears `subjects`, and publishes whatever the test likes. */
export function rawClient(pki, url, name, subjects, { onMessage, onRoom = () => {} } = {}) {
  const servers = parseBrokerServers(url);
  const login = createLogin({ servers, tls: pemOf(pki, name) }, 'caller');
  const spec = { server: servers[0], login, subjects, dialMs: 10_000, pingMs: 10_000 };
  const [heard, denied] = [[], []];
  return new Promise((resolve, reject) => {
    const connection = new NatsConnection(spec, {
      onOpen: () => resolve(Object.assign(connection, { heard, denied })),
      onMessage: onMessage ?? ((message) => heard.push(message)),
      onDenied: (subject) => denied.push(subject),
      onRoom,
      onClose: (reason) => reject(new Error(reason)),
    });
    onTestFinished(() => connection.destroy('the test has ended'));
  });
}

/** A caller that opens bare streams, with no TLS in them. */
export async function streamOpener(pki, url, name) {
  const connection = await rawClient(pki, url, name, [sessionSubject(name, 'test')], {
    onMessage: ({ subject, payload }) => streams.receive(subject, payload),
    onRoom: () => streams.resume(),
  });
  const streams = new StreamTable('caller', connection);
  onTestFinished(() => streams.failAll('the test has ended'));
  let count = 0;
  return (host) => streams.add(streamSubject(name, host, 'test', ++count)).on('error', () => {});
}
