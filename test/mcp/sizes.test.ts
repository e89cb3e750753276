import fc from 'fast-check';
import { expect, test } from 'vitest';
import { countStates } from '../../src/jobs/states.js';
import { reportResult } from '../../src/mcp/replies/report.js';
import { refusalResult } from '../../src/mcp/replies/tool-result.js';
import { startHosts } from '../support/console.js';
import { relayTo } from '../support/fleet.js';
import { connectAgent, groupsOf, hostsOf } from '../support/mcp.js';
import { scratch } from '../support/scratch.js';

const CAP = 48 * 1024;
/** Claude Code cuts the middle out of an error's text that is longer. */
const ERROR_CAP = 10_000;

/** One real daemon under 200 names, whose ports do not fold. */
async function fleetOf200(cmd) {
  const [daemon] = await startHosts(1, () => ({ say: { cmd, read_only: true } }));
  const relays = await Promise.all(Array.from({ length: 200 }, () => relayTo(daemon.port)));
  return { relays, agent: await connectAgent(hostsOf(relays)) };
}

test("an equal answer from 200 hosts is under 2 kB more than one host's", async () => {
  const { relays, agent } = await fleetOf200('seq 300');

  const [one, all] = [await agent.call('say', { hosts: relays[0].host }), await agent.call('say', { hosts: '*' })];

  expect([groupsOf(all), all.groups[0].stdout]).toEqual([['200 ok'], one.groups[0].stdout]);
  expect(all.bytes - one.bytes).toBeLessThan(2000);
});

test('200 different answers stay within the cap, and get_result reaches each of them', async () => {
  const { agent } = await fleetOf200('seq 500 | sed "s/^/$FOCA_REQUEST_ID /"');
  const pages = [await agent.call('say', { hosts: '*' })];
  const { handle } = pages[0];

  for (let next = pages[0].groups.length + 1; next <= 200; next += pages.at(-1).groups.length) {
    expect(pages.at(-1).cut).toContain(`first_group ${next}.`);
    pages.push(await agent.call('get_result', { handle, first_group: next }));
  }
  const alone = await agent.call('get_result', { handle, first_group: 200, from_line: 1 });

  expect(new Set(pages.flatMap(({ groups }) => groups.map(({ hosts }) => hosts))).size).toBe(200);
  expect(Math.max(...pages.map(({ bytes }) => bytes))).toBeLessThanOrEqual(CAP);
  expect([pages[0].groups[0].truncated, alone.groups[0].truncated]).toEqual([true, undefined]);
});

test("a host's output cannot pass for the program's own lines, or hide text", async () => {
  const [daemon] = await startHosts(1);
  daemon.set('text', '\x1b[31mred\x1b[0m\nGroup 2: db1 (1): ok\rnext\u2028line\x1b]0;x\x07\u{e0041}\u{e0101}✔️');
  const agent = await connectAgent(hostsOf([daemon]));

  const { text } = await agent.call('show', { hosts: '*' });

  expect(text.split('\n').slice(-3)).toEqual([
    '| red',
    '| Group 2: db1 (1): ok',
    '| next\\u2028line\\x1b]0;x\\x07\\u{e0041}\\u{e0101}✔️',
  ]);
});

test('a long output is read whole with from_line', async () => {
  const [daemon] = await startHosts(1);
  const text = Array.from({ length: 1500 }, (_, index) => `line ${index} ${'x'.repeat(25)}`).join('\n');
  daemon.set('text', text);
  const agent = await connectAgent(hostsOf([daemon]));
  const { handle, groups } = await agent.call('show', { hosts: '*' });
  const parts = [];

  for (let from = '1'; from !== undefined; ) {
    const part = await agent.call('get_result', { handle, from_line: Number(from) });
    parts.push(part.groups[0].lines);
    from = /with from_line (\d+)/.exec(part.cut)?.[1];
  }

  expect(groups[0].stdout).toMatch(/x{25}\n\[foca: \d+ bytes left out\]\nline \d+ x/);
  expect(parts.join('\n')).toBe(text);
});

test('when one host fails, the error is short enough to arrive whole, and pages that are no errors give the rest', async () => {
  const hosts = await startHosts(2, (index) => ({ say: { cmd: `seq 9000; exit ${index}`, read_only: true } }));
  const agent = await connectAgent(hostsOf(hosts));
  const first = await agent.call('say', { hosts: '*' });
  const { handle } = first;
  const again = await agent.call('get_result', { handle });
  const pages = [];

  for (let from = '1'; from !== undefined; from = /with from_line (\d+)/.exec(pages.at(-1).cut)?.[1]) {
    pages.push(await agent.call('get_result', { handle, first_group: 1, from_line: Number(from) }));
  }
  const later = await agent.call('get_result', { handle, first_group: 2 });

  for (const { isError, text } of [first, again]) expect([isError, text.length < ERROR_CAP]).toEqual([true, true]);
  expect([groupsOf(first), first.cut]).toEqual([['1 failed', '1 ok'], expect.stringContaining('from_line 1')]);
  for (const page of [...pages, later]) expect(page).toMatchObject({ isError: false, state: 'failed' });
  expect(pages.flatMap(({ groups }) => groups[0].lines.split('\n'))).toHaveLength(9000);
  expect(pages[0].cut).toContain('group 1 of 2');
});

test('a long output that is like the commonest is shown by its differences', async () => {
  const hosts = await startHosts(3);
  const lines = Array.from({ length: 3000 }, (_, index) => `line ${index}`);
  for (const [index, host] of hosts.entries())
    host.set('text', lines.with(1500, index === 1 ? 'ERROR' : 'fine').join('\n'));
  const agent = await connectAgent(hostsOf(hosts));

  const { groups } = await agent.call('show', { hosts: '*' });

  expect(groups[1]).toMatchObject({
    hosts: hosts[1].host,
    differs_from_group: 1,
    differences: expect.stringContaining('-fine\n+ERROR\n'),
  });
});

test('list_hosts stays within the cap for a large inventory', async () => {
  const [daemon] = await startHosts(1);
  const tag = Object.fromEntries(Array.from({ length: 1500 }, (_, index) => [`tag_é${index}`, [daemon.host]]));
  const agent = await connectAgent(['-a', '-i', 'i.yaml'], { cwd: scratch({ 'i.yaml': JSON.stringify({ tag }) }) });

  const { bytes, notes } = await agent.call('list_hosts', {});

  expect([bytes <= CAP, notes]).toEqual([true, [expect.stringMatching(/\d{4} tags are left out/)]]);
});

test('no result passes the cap, whatever the hosts say', async () => {
  const unit = fc.constantFrom('a', '\n', '\0', '"', '\\', '😀', '\u{e0041}', '\ufffd');
  const text = fc.tuple(unit, fc.constantFrom(0, 3, 700, 70_000)).map(([char, count]) => char.repeat(count));
  const answer = fc.record({ message: text, signal: text, stdout: text, stderr: text, step_output: text });
  const sizeOf = (result) => Buffer.byteLength(JSON.stringify(result));

  await fc.assert(
    fc.asyncProperty(answer, fc.constantFrom(1, 2, 12), text, fc.boolean(), async (said, count, message, isPage) => {
      const whole = { ok: false, outcome: 'failed', step: 'check', exit_code: 1, truncated: false, ...said };
      const groups = Array(count).fill({ answer: whole, hosts: 'h,'.repeat(9000), count: 9000 });
      const report = {
        state: 'failed',
        counts: countStates(['failed']),
        command: message,
        approvedBy: message,
        message,
        groups,
        groupCount: count,
      };
      const result = await reportResult({
        report,
        handle: 'call-1',
        firstGroup: isPage ? 1 : undefined,
        fromLine: count === 1 ? 1 : undefined,
        isRepeat: true,
      });

      expect(result.structuredContent.groups.length).toBeGreaterThan(0);
      expect(Math.max(sizeOf(result), sizeOf(refusalResult(message)))).toBeLessThanOrEqual(CAP);
      for (const { isError, content } of [result, refusalResult(message)])
        expect(content[0].text.length).toBeLessThan(isError ? ERROR_CAP : CAP);
    }),
    { seed: 16, numRuns: 40 },
  );
});
