import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { parseBrokerServers } from '../../../src/broker/settings.js';
import { HostTransport } from '../../../src/daemon/broker/host-transport.js';
import { streamOpener } from '../../support/broker/raw-client.js';
import { startSite } from '../../support/broker/site.js';
import { serve } from '../../support/fleet.js';
import { until } from '../../support/programs.js';

const STREAMS = 48;
/** The first windows of all the streams take 12 s on this line, which is longer than any stream may be silent. */
const BYTES_PER_SECOND = 65_000;
const PAYLOAD = Buffer.alloc(20_000);

function trickle(from, to) {
  const pass = () => {
    const chunk = from.read(Math.min(from.readableLength, BYTES_PER_SECOND / 20));
    if (chunk) to.write(chunk);
  };
  const timer = setInterval(pass, 50);
  from.on('readable', () => {}).on('close', () => clearInterval(timer));
}

/** Both ends of many streams, whose caller has a slow line to the broker. */
async function streamsOnSlowLine() {
  const site = await startSite();
  const quiet = { info() {}, warn() {} };
  const host = new HostTransport({ servers: parseBrokerServers(site.url), tls: site.pemOf('web1') }, quiet);
  const hosts = [];
  onTestFinished(() => {
    for (const stream of hosts) stream.destroy();
    return host.close();
  });
  await host.open({ accept: (stream) => hosts.push(stream.on('error', () => {})) });
  await until(() => host.status.url);
  const line = createServer({ noDelay: true }, (near) => {
    const far = connect({ port: site.servers[0].port, host: '127.0.0.1', noDelay: true }).on('error', () => {});
    near.on('close', () => far.destroy());
    trickle(near, far);
    trickle(far, near);
  });
  const open = await streamOpener(site.pki, (await serve(line)).host, 'deploy');
  // An idle stream opens with its first ping.
  const callers = Array.from({ length: STREAMS }, () => open('web1'));
  await until(() => hosts.length === STREAMS);
  return { callers, hosts };
}

test.each([
  ['callers', 20_000, 'hosts'],
  ['callers', 4000, 'hosts'],
  ['hosts', 20_000, 'callers'],
])('%s who fill a slow line with writes of %i bytes lose no stream', async (senders, size, readers) => {
  const ends = await streamsOnSlowLine();

  for (const stream of ends[senders]) {
    for (let at = 0; at < PAYLOAD.length; at += size) stream.write(PAYLOAD.subarray(at, at + size));
    stream.end();
  }

  const sizes = await Promise.all(ends[readers].map(async (stream) => Buffer.concat(await stream.toArray()).length));
  expect(sizes).toEqual(Array(STREAMS).fill(PAYLOAD.length));
});
