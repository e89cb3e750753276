import { randomBytes } from 'node:crypto';
import { mkdtempSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { issue } from '../src/pki/ca/authority.js';
import { freePort } from '../test/support/ports.js';
import { delayedLine } from './delayed-line.js';
import {
  cpuSecondsOf,
  dir,
  figure,
  focaPath,
  insist,
  median,
  memoryOf,
  multiPath,
  start,
  startFoca,
  timed,
  write,
} from './rig.js';
import { addresses, checked, issueCertificates, listen, multi, race, startStandIns } from './stand-in-fleet.js';
import { LINES, readSlowly } from './stream.js';

const CALLED = 1000;
const DISCOVERED = 10_000;
const DIRECT_PORT = 16_620;
const IDLE_SECONDS = 20;
const MIB = 2 ** 20;
/** How many round trips more than an empty call each size may take. */
const MOST_ROUND_TRIPS = [
  [1, 10],
  [16, 35],
];
const TRANSFERS = {
  print: { cmd: ['cat', '{%foca_args%}'], max_output: '32M' },
  count: { cmd: 'wc -c', stdin: '32M' },
};
const CONFIG = {
  commands: { hi: { cmd: '/bin/echo hi' }, lines: LINES, ...TRANSFERS },
  access: { deploy: { cert: 'deploy', commands: '*' } },
};

async function untilLogged(file, text) {
  for (let tries = 0; tries < 3000; tries++) {
    if (readFileSync(file, 'utf8').includes(text)) return;
    await sleep(10);
  }
  throw new Error(`${file} never said "${text}"`);
}

async function startNats(certificates, hosts) {
  const port = await freePort();
  const own = ['--dir', certificates, '--cert', 'localhost', '--listen', `127.0.0.1:${port}`];
  const members = ['--hosts', hosts, '--callers', 'deploy'];
  const { stdout } = await timed(process.execPath, [focaPath, 'broker-config', ...own, ...members]);
  const log = join(dir, 'nats.log');
  const startedAt = performance.now();
  const server = start('nats-server', ['-c', write('nats.conf', stdout)], ['ignore', 'ignore', openSync(log, 'w')]);
  await untilLogged(log, 'Server is ready');
  const startSeconds = (performance.now() - startedAt) / 1000;
  return Object.assign(server, { port, url: `tls://localhost:${port}`, startSeconds });
}

function tlsFlags(certificates, name) {
  const [ca, cert, key] = ['ca.crt', `${name}.crt`, `${name}.key`].map((file) => join(certificates, file));
  return ['--tls-ca', ca, '--tls-cert', cert, '--tls-key', key];
}

/** A real daemon with the same TLS files, with or without the broker, and the flags that reach it. */
async function startHost(certificates, brokerFlags) {
  const log = write('host.log', '');
  const args = [...tlsFlags(certificates, 'localhost'), ...brokerFlags];
  const daemon = await startFoca(CONFIG, { args, log: openSync(log, 'a') });
  await untilLogged(log, brokerFlags.length > 0 ? 'connected to the broker' : 'listening');
  const flags = [...tlsFlags(certificates, 'deploy'), ...brokerFlags, '--port', String(daemon.port)];
  return Object.assign(daemon, { flags });
}

async function oneHost(certificates, nats) {
  const memoryAfterCalls = (brokerFlags) => async () => {
    const daemon = await startHost(certificates, brokerFlags);
    for (let call = 0; call < 5; call++) await multi(1, 'localhost', daemon.flags);
    const memory = memoryOf(daemon.pid, 'VmRSS');
    await daemon.stop();
    return memory;
  };
  const [withBroker, without] = [memoryAfterCalls(['--broker', nats.url]), memoryAfterCalls([])];
  const added = [];
  for (let round = 0; round < 5; round++) added.push((await withBroker()) - (await without()));
  figure('The daemon: memory that the broker adds', median(added), 'MB', { atMost: 10 });

  const daemon = await startHost(certificates, ['--broker', nats.url]);
  await readSlowly(daemon, [...daemon.flags, '-w', 'localhost']);
  await daemon.stop();
}

function dialIn(certificates, nats, first, count) {
  const loadsTypeScript = ['--import', import.meta.resolve('tsx')];
  return startStandIns('dialling-hosts.ts', { first, count, certificates, broker: nats.url }, loadsTypeScript);
}

async function besideDirect(certificates, nats, diallers) {
  const listener = await listen({ addresses: CALLED, firstPort: DIRECT_PORT, certificates });
  const callAll = (hosts, flags) =>
    checked(hosts, CALLED, 1, () => multi(CALLED, addresses(CALLED), [...tlsFlags(certificates, 'deploy'), ...flags]));
  const rivals = {
    broker: callAll(diallers, ['--broker', nats.url]),
    direct: callAll(listener, ['--port', String(DIRECT_PORT)]),
  };
  const cpuBefore = cpuSecondsOf(nats.pid);
  await rivals.broker();
  figure(`${CALLED} hosts, processor time: nats-server`, cpuSecondsOf(nats.pid) - cpuBefore, 's');
  const ratio = await race(`${CALLED} hosts, processor time`, rivals, { measure: 'cpuSeconds' });
  figure(`${CALLED} hosts: broker / direct mutual TLS`, ratio, 'x', { atMost: 1.2 });
  await listener.stop();
}

async function wholeFleet(certificates, nats) {
  const joining = DISCOVERED - CALLED;
  const cpuBefore = cpuSecondsOf(nats.pid);
  const diallers = await dialIn(certificates, nats, CALLED, joining);
  const cpuJoined = cpuSecondsOf(nats.pid);
  figure('nats-server: processor time to admit a host', (1000 * (cpuJoined - cpuBefore)) / joining, 'ms');
  await sleep(IDLE_SECONDS * 1000);
  const idleShare = (100 * (cpuSecondsOf(nats.pid) - cpuJoined)) / IDLE_SECONDS;
  figure(`nats-server: load of ${DISCOVERED} idle hosts`, idleShare, '% of a core');

  const line = [multiPath, '--broker', nats.url, ...tlsFlags(certificates, 'deploy'), '--discover', '--list'];
  const seconds = [];
  for (let round = 0; round < 9; round++) {
    const run = await timed(process.execPath, line);
    const found = new Set(run.stdout.trim().split('\n')).size;
    insist(found === DISCOVERED, `${found} of ${DISCOVERED} hosts were discovered`);
    seconds.push(run.seconds);
  }
  figure(`All of ${DISCOVERED} hosts discovered: median of 9`, median(seconds), 's');
  figure(`All of ${DISCOVERED} hosts discovered: slowest of 9`, Math.max(...seconds), 's', { atMost: 5 });
  figure(`nats-server: peak memory with ${DISCOVERED} hosts`, memoryOf(nats.pid, 'VmHWM'), 'MB');
  await diallers.stop();
}

/** Each gives the seconds of a call that moves a file as long as `bytes`, and checks that all of them came. */
function transfersWith(flags) {
  const call = (...args) => timed(process.execPath, [multiPath, ...flags, '-w', 'localhost', ...args]);
  return {
    async output(bytes) {
      const outdir = mkdtempSync(join(dir, 'out-'));
      const { seconds } = await call('--outdir', outdir, 'print', write('payload', bytes));
      insist(readFileSync(join(outdir, 'localhost.stdout')).equals(bytes), 'the output differs');
      return seconds;
    },
    // Of all output, this grows most as JSON text.
    async 'NUL in a whole reply'({ length }) {
      const { seconds, stdout } = await call('-N', 'print', write('payload', Buffer.alloc(length)));
      insist(stdout === '\0'.repeat(length), 'the output differs');
      return seconds;
    },
    async stdin(bytes) {
      const { seconds, stdout } = await call('-N', '--stdin', write('payload', bytes), 'count');
      insist(Number(stdout) === bytes.length, `${stdout} of ${bytes.length} bytes arrived`);
      return seconds;
    },
  };
}

async function overLongLine(certificates, nats, roundTripMs, where, callersShare) {
  const callersLine = await delayedLine(nats.port, callersShare * roundTripMs);
  const hostsLine = await delayedLine(nats.port, (1 - callersShare) * roundTripMs);
  const transfers = transfersWith([...tlsFlags(certificates, 'deploy'), '--broker', callersLine.url]);
  for (const [direction, transfer] of Object.entries(transfers)) {
    for (const [mebibytes, atMost] of MOST_ROUND_TRIPS) {
      // Each size has a new daemon, whose connection has not learnt the line yet.
      const daemon = await startHost(certificates, ['--broker', hostsLine.url]);
      const emptySeconds = await transfer(Buffer.alloc(0));
      const moreMs = 1000 * ((await transfer(randomBytes(mebibytes * MIB))) - emptySeconds);
      const name = `${roundTripMs} ms on ${where}: ${mebibytes} MiB of ${direction}`;
      figure(name, moreMs / roundTripMs, 'round trips', { atMost });
      await daemon.stop();
    }
  }
  for (const line of [callersLine, hostsLine]) line.close();
}

/** The round trips that a transfer takes beyond those of an empty call. */
export async function longLines() {
  const certificates = await issueCertificates(1);
  await issue(certificates, ['localhost'], 30);
  const nats = await startNats(certificates, 'localhost');
  const callersShares = { "the caller's line": 1, "the host's line": 0, 'both together': 0.5 };
  for (const roundTripMs of [300, 600]) {
    for (const [where, share] of Object.entries(callersShares)) {
      await overLongLine(certificates, nats, roundTripMs, where, share);
    }
  }
  await nats.stop();
}

export async function broker() {
  const certificates = await issueCertificates(DISCOVERED);
  await issue(certificates, ['localhost'], 30);
  const nats = await startNats(certificates, `${addresses(DISCOVERED)},localhost`);
  figure(`nats-server: start with ${DISCOVERED} users`, nats.startSeconds, 's');
  await oneHost(certificates, nats);
  const diallers = await dialIn(certificates, nats, 0, CALLED);
  await besideDirect(certificates, nats, diallers);
  await wholeFleet(certificates, nats);
  await diallers.stop();
  await nats.stop();
}
