import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { buildRelease } from '../test/support/released.js';
import { dir, figure, insist, multiPath, timed } from './rig.js';
import { addresses, checked, counted, issueCertificates, listen, multi, race } from './stand-in-fleet.js';

const PORT = 16_600;
const TLS_PORT = PORT + 11;

const releasedMulti = () => join(buildRelease('0.1.0'), 'dist/foca-multi.cjs');

/** It sends the request that foca-multi sends, so it has no idle connections to look after either. */
const curl = (count, origin, flags = []) =>
  counted(count, 'curl', [
    ...['--no-progress-meter', '--parallel', '--parallel-immediate', '--parallel-max', '64'],
    ...['--data', '', '--header', 'Accept: application/json', '--header', 'Connection: close'],
    ...flags,
    `${origin}/foca/hi`,
  ]);

const clush = (count) =>
  counted(count, 'clush', [
    ...['-R', 'exec', '-f', '64', '-n', '-w', addresses(count)],
    `curl -s http://%h:${PORT}/foca/hi`,
  ]);

async function overHttp() {
  const listeners = [await listen({ firstPort: PORT })];
  const multiOn = (count) => () => multi(count, `${addresses(count)}:${PORT}`);
  const curlOnAll = () => curl(5000, `http://${addresses(5000)}:${PORT}`);
  await curlOnAll();
  const toCurl = await race('5000 hosts', { 'foca-multi': multiOn(5000), curl: curlOnAll });
  figure('5000 hosts: foca-multi / curl', toCurl, 'x', { atMost: 1.25 });
  const released = () => multi(5000, `${addresses(5000)}:${PORT}`, [], releasedMulti());
  const toRelease = await race('5000 hosts', { 'foca-multi': multiOn(5000), 'release 0.1.0': released });
  figure('5000 hosts: foca-multi / release 0.1.0', toRelease, 'x');
  const toClush = await race('1000 hosts', { 'foca-multi': multiOn(1000), clush: () => clush(1000) }, { rounds: 3 });
  figure('1000 hosts: clush / foca-multi', 1 / toClush, 'x', { atLeast: 8 });

  for (const offset of [1, 4, 7]) listeners.push(await listen({ firstPort: PORT + offset, ports: 3 }));
  const { seconds, peak } = await multi(50_000, `${addresses(5000)}:[${PORT}-${PORT + 9}]`);
  figure('50000 hosts: foca-multi', seconds, 's');
  figure('50000 hosts: peak memory', peak, 'MB', { atMost: 200 });

  listeners.push(await listen({ firstPort: PORT + 10, lines: 33_333 }));
  const gathered = await timed(process.execPath, [multiPath, '-w', `${addresses(5000)}:${PORT + 10}`, '-b', 'hi']);
  insist(gathered.stdout.includes('(5000)'), 'the answers were not one group');
  figure('5000 equal answers of 100 kB with -b: peak memory', gathered.peak, 'MB');
  await Promise.all(listeners.map((child) => child.stop()));
}

/** The group decides much of a handshake's cost, so the figures mean little without it. */
async function keyExchangeGroup(...paths) {
  const [ca, cert, key] = paths.map((path) => readFileSync(path));
  const socket = connect({ host: '127.1.0.1', port: TLS_PORT, ca, cert, key });
  await once(socket, 'secureConnect');
  const { name } = socket.getEphemeralKeyInfo();
  await once(socket.end().resume(), 'close');
  return name ?? 'a group that Node does not name';
}

async function overMutualTls() {
  const count = 1000;
  const certificates = await issueCertificates(count);
  const listener = await listen({ addresses: count, firstPort: TLS_PORT, certificates });
  const hosts = `${addresses(count)}:${TLS_PORT}`;
  const [ca, cert, key] = ['ca.crt', 'deploy.crt', 'deploy.key'].map((name) => join(certificates, name));

  const multiWith = (steps, ...flags) =>
    checked(listener, count, steps, () =>
      multi(count, hosts, ['--tls-ca', ca, '--tls-cert', cert, '--tls-key', key, ...flags]),
    );
  // Without --capath, curl would also search the system's authorities, which foca-multi does not trust here.
  const curlFlags = ['--cacert', ca, '--capath', dir, '--cert', cert, '--key', key];
  const curlOnAll = checked(listener, count, 1, () => curl(count, `https://${hosts}`, curlFlags));

  await curlOnAll();
  console.log(
    `  (keys are exchanged on ${await keyExchangeGroup(ca, cert, key)}, as the system's OpenSSL settings choose)`,
  );
  await listener.served();
  const toCurl = await race('1000 hosts, mutual TLS', { 'foca-multi': multiWith(1), curl: curlOnAll });
  figure('1000 hosts, mutual TLS: foca-multi / curl', toCurl, 'x', { atMost: 0.8 });

  const rollouts = {
    'four steps': multiWith(4, '--window', '64', '--before', 'drain', '--check', 'healthy', '--after', 'enable'),
    'one step': multiWith(1, '--window', '64'),
  };
  const toOneStep = await race('Their rollout, processor time', rollouts, { measure: 'cpuSeconds' });
  figure('Their rollout: four steps / one step', toOneStep, 'x', { atMost: 1.5 });
  await listener.stop();
}

export async function fleet() {
  await overHttp();
  await overMutualTls();
}
