// The console's peak memory while hosts and readers ask for far more than its limits allow.
// Each case gets a new console, because a process's peak memory never falls.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { startConsole } from './console.js';
import { figure, insist, memoryOf } from './rig.js';
import { listen } from './stand-in-fleet.js';

const LOUD_HOSTS = 64;
const LOUD_PORT = 16_641;
const LOUD_BYTES = 8_000_000;
const ODD_PORT = 16_642;
const GROUPS = 200;
const READERS = 15;

const reportPeak = (title, { child }) =>
  figure(`Peak memory: ${title}`, memoryOf(child.pid, 'VmHWM'), 'MB', { atMost: 300 });

/** Hosts that list these commands, and answer any of them with what `outputOf` gives for their number. */
async function oddHosts(count, commands, outputOf) {
  const listing = Buffer.from(JSON.stringify({ commands }));
  const ending = { outcome: 'ok', exit_code: 0, signal: null, truncated: false, cached: false };
  const result = { command: 'look', ...ending, stdout: '', stderr: '', duration_ms: 1, request_id: 'id' };
  const servers = Array.from({ length: count }, (_, index) =>
    createServer(({ url }, response) => {
      if (url === '/-/commands') return response.end(listing);
      const events = [{ stream: 'stdout', data: outputOf(index) }, result];
      response.setHeader('Content-Type', 'application/x-ndjson');
      response.end(events.map((event) => `${JSON.stringify(event)}\n`).join(''));
    }).listen(ODD_PORT, `127.1.0.${index + 1}`),
  );
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const stop = () => Promise.all(servers.map((server) => once(server.close(), 'close')));
  return { expression: `127.1.0.[1-${count}]:${ODD_PORT}`, stop };
}

async function loudSteps() {
  const hosts = await listen({ addresses: LOUD_HOSTS, firstPort: LOUD_PORT, largeOutput: LOUD_BYTES });
  const cases = [
    { before: 'loud', state: 'succeeded', stepsRun: 2 },
    { before: 'loud_failure', state: 'failed', stepsRun: 1 },
  ];
  for (const { before, state, stepsRun } of cases) {
    const site = await startConsole(`127.1.0.[1-${LOUD_HOSTS}]:${LOUD_PORT}`, `console-${before}`);
    const rollout = { before, window: '100%', max_failures: '100%' };
    await site.ended(await site.file({ command: 'hi', rollout }), state);
    insist((await hosts.served()).commands === stepsRun * LOUD_HOSTS, 'not every host ran its steps once');
    reportPeak(`64 hosts print 8 MB in before, ${state}`, site);
    await site.child.stop();
  }
  await hosts.stop();
}

async function hugeListing() {
  const commands = Array.from({ length: 3_000_000 }, (_, index) => ({ name: `c${index + 10_000_000}` }));
  const hosts = await oddHosts(1, commands, () => '');
  const site = await startConsole(hosts.expression, 'console-listing');
  insist((await (await site.api('/commands')).json()).commands.length === 0, 'the list was taken');
  reportPeak('a host lists 60 MiB of commands', site);
  await site.child.stop();
  await hosts.stop();
}

/** Every fourth line differs between hosts, so each group's differences hold nearly all of its 3,000 lines. */
async function manyGroups() {
  const outputOf = (host) =>
    Array.from({ length: 3000 }, (_, line) => (line % 4 === 0 ? `${line} on ${host}\n` : `line ${line}\n`)).join('');
  const hosts = await oddHosts(GROUPS, [{ name: 'look', read_only: true }], outputOf);
  const site = await startConsole(hosts.expression, 'console-groups');
  const id = await site.file({ command: 'look' });
  await site.ended(id);
  const read = async () => {
    const { groups } = await (await site.api(`/jobs/${id}/groups?limit=${GROUPS}`)).json();
    insist(groups.filter(({ differences }) => differences).length === GROUPS - 1, 'differences are missing');
  };
  await Promise.all(Array.from({ length: READERS }, read));
  reportPeak(`${READERS} requests for ${GROUPS} groups`, site);
  await site.child.stop();
  await hosts.stop();
}

export async function consoleLimits() {
  await loudSteps();
  await hugeListing();
  await manyGroups();
}
