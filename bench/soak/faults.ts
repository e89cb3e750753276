import { once } from 'node:events';
import { chmodSync, readFileSync, statSync } from 'node:fs';
import { Agent } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { manyCommands, reload, SHARED_COMMAND, shareResult } from '../pressure.js';
import { dir, firstReply, insist, startFoca, write } from '../rig.js';
import {
  call,
  childrenOf,
  descriptorsOf,
  eventually,
  lowestFreeDescriptor,
  restingDescriptorsOf,
  withLimit,
} from './probe.js';

const config = { commands: { hi: { cmd: '/bin/echo hi' }, shared: SHARED_COMMAND } };
/** The limit on processes does not bind root. */
const UNPRIVILEGED = process.getuid() === 0 ? ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'] : [];

async function repeat(count, work) {
  const replies = [];
  for (let index = 0; index < count; index++) replies.push(await work());
  return replies;
}

function allAre(replies, outcome, message = /^/) {
  const odd = replies.find((reply) => reply.outcome !== outcome || !message.test(reply.message ?? ''));
  insist(!odd, `expected ${outcome} ${message}, got ${JSON.stringify(odd)}`);
  return `${replies.length} x ${outcome}${replies[0].message ? ` (${replies[0].message})` : ''}`;
}

/** Each strikes a running daemon, and returns what callers saw meanwhile. */
const FAULTS = {
  'out of descriptors': {
    async strike({ pid, url }) {
      const agent = new Agent({ keepAlive: true, maxSockets: 1 });
      await call(`${url}/hi`, { agent });
      const seen = [];
      // Each step leaves a different part of a start without its descriptor.
      for (const spare of [0, 1, 2, 3]) {
        const replies = await withLimit(pid, 'nofile', lowestFreeDescriptor(pid) + spare, () =>
          repeat(25, () => call(`${url}/hi`, { agent })),
        );
        seen.push(...replies);
      }
      const newcomer = await withLimit(pid, 'nofile', lowestFreeDescriptor(pid), () => call(`${url}/hi`));
      agent.destroy();
      insist(newcomer.outcome === 'connection ECONNRESET', `a new connection got ${newcomer.outcome}`);
      return `${allAre(seen, 'spawn_failed', /out of file descriptors/)}; new connections are closed at once`;
    },
  },
  'out of processes': {
    options: { wrapper: UNPRIVILEGED },
    strike: async ({ pid, url }) =>
      allAre(
        await withLimit(pid, 'nproc', 1, () => repeat(100, () => call(`${url}/hi`)), UNPRIVILEGED),
        'spawn_failed',
        /limit on processes/,
      ),
  },
  'a full audit disk': {
    options: { args: ['--audit-log', 'fault.audit'], log: 'ignore' },
    async strike({ pid, url }) {
      const path = join(dir, 'fault.audit');
      const from = statSync(path).size;
      // A limit on file size fails writes as a full disk does, in the middle of a line.
      const replies = await withLimit(pid, 'fsize', from + 20, () => repeat(100, () => call(`${url}/hi`)));
      await call(`${url}/hi`);
      const [torn, ...rest] = readFileSync(path).subarray(from).toString().trim().split('\n');
      insist(
        torn.length === 20 && rest.map((line) => JSON.parse(line).event).join() === 'start,end',
        'the audit log is garbled',
      );
      return allAre(replies, 'busy', /audit log/);
    },
  },
  'a stalled log pipe': {
    options: { log: 'pipe' },
    async strike({ url, stderr }) {
      const agent = new Agent({ keepAlive: true });
      const refusals = await repeat(6000, () => call(`${url}/${'x'.repeat(150)}`, { agent }));
      const served = allAre(await repeat(100, () => call(`${url}/hi`, { agent })), 'ok');
      agent.destroy();
      allAre(refusals, 'unknown_command');
      let log = '';
      stderr.on('data', (chunk) => {
        log += chunk;
      });
      await eventually(
        'the log says what it lost',
        async () => (await call(`${url}/hi`)) && /\d+ log lines were dropped/.test(log),
      );
      return `${served}; then "${log.match(/\d+ log lines were dropped/)}"`;
    },
  },
  'a closed log pipe': {
    options: { log: 'pipe' },
    async strike({ url, stderr }) {
      stderr.destroy();
      return allAre(await repeat(200, () => call(`${url}/hi`)), 'ok');
    },
  },
  'a reload of 10000 commands': {
    async strike({ url }) {
      write('commands.yaml', JSON.stringify({ commands: { ...config.commands, ...manyCommands() } }));
      const [replies] = await Promise.all([repeat(100, () => call(`${url}/hi`)), reload(url)]);
      return allAre([...replies, await call(`${url}/command_9990`)], 'ok');
    },
  },
  '150 callers who share 7.7 MB': {
    async strike({ url }) {
      const [replies] = await Promise.all([repeat(100, () => call(`${url}/hi`)), shareResult(url)]);
      return allAre(replies, 'ok');
    },
  },
  '2000 idle connections': {
    async strike({ url, port }) {
      const idle = Array.from({ length: 2000 }, () => connect(port, '127.0.0.1').resume());
      await Promise.all(idle.map((socket) => once(socket, 'connect')));
      const served = allAre(await repeat(100, () => call(`${url}/hi`)), 'ok');
      await eventually('idle connections are closed', () => idle.every((socket) => socket.destroyed));
      return `${served}; then all were closed by the daemon`;
    },
  },
};

export async function faults(launcher) {
  chmodSync(dir, 0o755);
  for (const [name, { options = {}, strike }] of Object.entries(FAULTS)) {
    const foca = await startFoca(config, { ...options, args: [...(options.args ?? []), '--launcher', launcher] });
    await firstReply(`${foca.url}/hi`);
    const descriptors = await restingDescriptorsOf(foca.pid);
    const seen = await strike(foca);
    allAre(await repeat(20, () => call(`${foca.url}/hi`)), 'ok');
    await eventually(
      `nothing is left after ${name}`,
      () => descriptorsOf(foca.pid) <= descriptors && childrenOf(foca.pid).length === 0,
      5,
    );
    insist((await foca.stop()) === 0, 'the daemon did not stop cleanly');
    console.log(`  ${name}: ${seen}; recovered`);
  }
}
