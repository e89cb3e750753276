import { expect, test } from 'vitest';
import { FocaClient, ResultGroups } from '../../../src/index.js';
import { startTeam } from '../../support/console.js';
import { fakeHost, wireResult } from '../../support/fleet.js';
import { connectAgent } from '../../support/mcp.js';

const LISTING = JSON.stringify({ commands: [{ name: 'probe', read_only: true, methods: ['GET', 'POST'] }] });

/** A host on which `probe` ends with these fields of a result. */
async function hostThatEnds(fields) {
  const { host } = await fakeHost((request, response) => {
    const isListing = request.url === '/-/commands';
    const isStream = !isListing && request.headers.accept.includes('ndjson');
    response.writeHead(200, { 'content-type': isStream ? 'application/x-ndjson' : 'application/json' });
    response.end(isListing ? LISTING : `${wireResult('probe', fields)}\n`);
  });
  return host;
}

test('the library, the console and the MCP server put the same hosts in a group', async () => {
  const timedOut = { outcome: 'timed_out', message: 'timed out after 1s', exit_code: null };
  const endings = [
    { ...timedOut, signal: 'SIGTERM' },
    { ...timedOut, signal: 'SIGKILL' },
    { ...timedOut, signal: null, exit_code: 143 },
    { outcome: 'failed', exit_code: 1 },
    { outcome: 'failed', exit_code: 1 },
    { outcome: 'failed', exit_code: 2 },
    { outcome: 'failed', exit_code: null, signal: 'SIGSEGV' },
  ];
  const hosts = await Promise.all(endings.map(hostThatEnds));
  const site = await startTeam({ count: 1, others: hosts });
  const agent = await connectAgent(['-w', hosts.join()]);
  const api = site.as('oncall');
  await agent.tools();

  const ofLibrary = new ResultGroups(await new FocaClient().run(hosts, 'probe')).list();
  const job = await api.run({ hosts, command: 'probe' });
  const { groups: ofConsole } = await api.get(`/jobs/${job.id}/groups`);
  const { groups: ofAgent } = await agent.call('probe', { hosts });

  expect(ofLibrary.map((group) => group.hosts.length)).toEqual([3, 2, 1, 1]);
  expect(ofConsole.map(({ count }) => count)).toEqual([3, 2, 1, 1]);
  expect(ofAgent.map(({ count }) => count)).toEqual([3, 2, 1, 1]);
  // The group names no signal that only some of its hosts had, and each host keeps its own.
  expect(ofConsole[0]).toMatchObject({ outcome: 'timed_out', signal: null, exit_code: null });
  expect(job.results.map(({ signal }) => signal).slice(0, 3)).toEqual(['SIGTERM', 'SIGKILL', null]);
});
