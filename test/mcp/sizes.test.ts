import fc from 'fast-check';
import { expect, test } from 'vitest';
import { countStates } from '../../src/console/states.js';
import { outcomeResult, refusalResult } from '../../src/mcp/results.js';
import { startHosts } from '../support/console.js';
import { relayTo } from '../support/fleet.js';
import { connectAgent, groupsOf, hostsOf } from '../support/mcp.js';
import { scratch } from '../support/scratch.js';

const CAP = 48 * 1024;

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
  const { agent } = await fleetOf200('echo $FOCA_REQUEST_ID; seq 3000');
  const pages = [await agent.call('say', { hosts: '*' })];
  const { handle } = pages[0];

  for (let next = pages[0].groups.length + 1; next <= 200; next += pages.at(-1).groups.length) {
    expect(pages.at(-1).cut).toContain(`first_group ${next}.`);
    pages.push(await agent.call('get_result', { handle, first_group: next }));
  }
  const alone = await agent.call('get_result', { handle, first_group: 200, max_groups: 1 });

  expect(new Set(pages.flatMap(({ groups }) => groups.map(({ hosts }) => hosts))).size).toBe(200);
  expect(Math.max(...pages.map(({ bytes }) => bytes))).toBeLessThanOrEqual(CAP);
  expect([pages[0].groups[0].truncated, alone.groups[0].truncated]).toEqual([true, undefined]);
});

test("a host's output cannot pass for the program's own lines, or hide text", async () => {
  const [daemon] = await startHosts(1);
  daemon.set('text', '\x1b[31mred\x1b[0m\nGroup 2: db1 (1): ok\rnext\u2028line\x1b]0;x\x07\u{e0041}');
  const agent = await connectAgent(hostsOf([daemon]));

  const { text } = await agent.call('show', { hosts: '*' });

  expect(text.split('\n').slice(-3)).toEqual([
    '| red',
    '| Group 2: db1 (1): ok',
    '| next\\u2028line\\x1b]0;x\\x07\\u{e0041}',
  ]);
});

test('list_hosts stays within the cap for a large inventory', async () => {
  const [daemon] = await startHosts(1);
  const tag = Object.fromEntries(Array.from({ length: 1500 }, (_, index) => [`tag_é${index}`, [daemon.host]]));
  const agent = await connectAgent(['-a', '-i', 'i.yaml'], { cwd: scratch({ 'i.yaml': JSON.stringify({ tag }) }) });

  const { bytes, notes } = await agent.call('list_hosts', {});

  expect([bytes <= CAP, notes]).toEqual([true, [expect.stringMatching(/\d{4} tags are left out/)]]);
});

test('no result passes the cap, whatever the hosts say', () => {
  const unit = fc.constantFrom('a', '\n', '\0', '"', '\\', '😀', '\u{e0041}', '\ufffd');
  const text = fc.tuple(unit, fc.constantFrom(0, 3, 700, 70_000)).map(([char, count]) => char.repeat(count));
  const answer = fc.record({ message: text, signal: text, stdout: text, stderr: text, step_output: text });
  const sizeOf = (result) => Buffer.byteLength(JSON.stringify(result));

  fc.assert(
    fc.property(answer, fc.constantFrom(1, 2, 12), text, (said, count, message) => {
      const whole = { ok: false, outcome: 'failed', step: 'check', exit_code: 1, truncated: false, ...said };
      const groups = Array(count).fill({ answer: whole, hosts: 'h,'.repeat(9000), count: 9000 });
      const outcome = {
        state: 'failed',
        counts: countStates(['failed']),
        command: message,
        message,
        groups,
        groupCount: count,
      };
      const result = outcomeResult({
        outcome,
        handle: 'call-1',
        firstGroup: 1,
        isOneGroup: count === 1,
        isRepeat: true,
      });

      expect(result.structuredContent.groups.length).toBeGreaterThan(0);
      expect(Math.max(sizeOf(result), sizeOf(refusalResult(message)))).toBeLessThanOrEqual(CAP);
    }),
    { seed: 16, numRuns: 40 },
  );
});
