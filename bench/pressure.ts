// Work that could hold up every other caller: a large reload, and a large result that many callers share.
import { once } from 'node:events';
import { get } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { fetchText, figure, firstReply, insist, memoryOf, start, startFoca } from './rig.js';

const RESULT_BYTES = 7_700_000;
const CALLERS = 150;

export const SHARED_COMMAND = { cmd: `sleep 1; yes 'a "quoted" line' | head -c ${RESULT_BYTES}`, cache: 1 };

/** 10,000 commands, of which every tenth has a guard that is a shell script. */
export function manyCommands() {
  const commands = Array.from({ length: 10_000 }, (_, n) => {
    const guard = n % 10 === 0 ? { unless: `test -e /no/such/${n} || false` } : {};
    return [`command_${n}`, { description: `Command number ${n}`, cmd: ['/bin/echo', String(n)], ...guard }];
  });
  return Object.fromEntries(commands);
}

/** The time of the slowest answer to `/-/health` while `work` runs, in milliseconds. */
async function longestStall(url, work) {
  const prober = start(process.execPath, [
    fileURLToPath(new URL('health-prober.js', import.meta.url)),
    `${url}/-/health`,
  ]);
  await once(prober.stdout, 'data');
  const printed = prober.stdout.toArray();
  await work();
  insist((await prober.stop()) === 0, 'the daemon did not stay healthy');
  return Number((await printed).join(''));
}

export async function reload(url) {
  insist((await fetchText(`${url}/reload`)) === 'Commands reloaded\n', 'the reload failed');
}

async function readSlowly(url) {
  const [reply] = await once(get(url, { agent: false, headers: { accept: 'application/json' } }), 'response');
  // Every reply is under way before any is read.
  await sleep(1000);
  let bytes = 0;
  for await (const chunk of reply) bytes += chunk.length;
  insist(reply.statusCode === 200 && bytes > RESULT_BYTES, `a caller got ${reply.statusCode} and ${bytes} bytes`);
}

export const shareResult = (url) => Promise.all(Array.from({ length: CALLERS }, () => readSlowly(`${url}/shared`)));

export async function pressure() {
  const large = await startFoca({ commands: manyCommands() });
  await firstReply(`${large.url}/-/health`);
  const startedAt = performance.now();
  const stall = await longestStall(large.url, async () => {
    for (let round = 0; round < 5; round++) await reload(large.url);
  });
  figure('Reload of 10000 commands: time, mean of 5', (performance.now() - startedAt) / 5000, 's');
  figure('Reload of 10000 commands: slowest /-/health', stall, 'ms', { atMost: 250 });
  await large.stop();

  const sharing = await startFoca({ commands: { shared: SHARED_COMMAND } });
  await firstReply(`${sharing.url}/-/health`);
  figure(
    '150 callers share 7.7 MB: slowest /-/health',
    await longestStall(sharing.url, () => shareResult(sharing.url)),
    'ms',
  );
  figure('150 callers share 7.7 MB: peak memory', memoryOf(sharing.pid, 'VmHWM'), 'MB', { atMost: 400 });
  await sharing.stop();
}
