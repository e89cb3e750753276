import { join } from 'node:path';
import { expect, test } from 'vitest';
import { foldHosts, Rollout } from '../../../src/index.js';
import { focaMulti } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const TAGS = 'tag: {a: [a1, a2], b: [b1], c: [c1], none: [], first: [a1]}\n';

async function plan(text, hosts) {
  const warnings = [];
  const policy = join(scratch({ 'p.yaml': text }), 'p.yaml');
  const rollout = await Rollout.prepare(hosts, 'x', { policy, onWarning: (each) => warnings.push(each) });
  return { waves: rollout.plan().waves.map(foldHosts).join(' '), warnings };
}

test.each([
  ['tag:\nsequence:\n  - b1\n  - a1\n', 'a2,b1,c1 a1'],
  [`${TAGS}sequence:\nconstraint:\n`, 'a[1-2],b1,c1'],
  ['tag:\n  colo.usa: [a1, a2]\n  colo.mexico: [b1]\nsequence: [$colo.mexico, $colo.usa]', 'b1,c1 a[1-2]'],
  ['tag:\n  colo.usa: [a1, a2]\n  colo: {uk: [b1, c1]}\nconstraint: {$colo: {max_parallel: 1}}', 'a1,b1 a2,c1'],
  [`${TAGS}sequence: [[$a, $b]]`, 'a[1-2],c1 b1'],
  [`${TAGS}sequence:\n  - [a1, b1]\n  - [c1, a2]`, 'a1,c1 a2,b1'],
  [`${TAGS}constraint: {$a: 1}`, 'a1,b1,c1 a2'],
])("Pogo's form %j runs %s", async (policy, waves) => {
  expect(await plan(policy, 'a1,a2,b1,c1')).toEqual({ waves, warnings: [] });
});

test.each([
  ['tag:\n  colo: [a1]\n  colo.usa: [a2]', /p.yaml:3:3: the tag "colo" lists hosts, so it cannot have values/],
  ['tag:\n  colo: {usa: [a1]}\n  colo.usa: [a2]', /p.yaml:3:3: the tag "colo.usa" is already defined/],
])('%j defines a tag twice, and is refused', async (policy, message) => {
  await expect(plan(policy, 'a1')).rejects.toThrow(message);
});

test.each([
  ['constraint: {$none: {max_parallel: 1}}', 'a1', 'policy_rule_empty', /p.yaml:2:14: no host has \$none/],
  ['constraint: {$a: {$b: {max_parallel: 1}}}', 'a1', 'policy_rule_empty', /no host has \$a and \$b/],
  ['sequence: [$none, $a]', 'a1', 'policy_rule_empty', /the step "\$none" has no host/],
  ['sequence: [$a, $first]', 'a1', 'policy_rule_empty', /"\$first" has only hosts of earlier steps/],
  ['sequence: {$none: [$a, $b]}', 'a1', 'policy_rule_empty', /this chain orders nothing/],
  ['constraint: {$a: {max_parallel: 1}}', 'a[1-2].example.com', 'policy_near_match', /not hold for a\[1-2\].example/],
  ['sequence: [$b, $a]', 'a1,b01', 'policy_near_match', /is for b1, and does not hold for b01/],
])('%j over %s is warned of', async (rules, hosts, code, message) => {
  expect((await plan(TAGS + rules, hosts)).warnings).toEqual([{ code, message: expect.stringMatching(message) }]);
});

test('rules for hosts that this run does not target are no fault', async () => {
  const rules = 'sequence: [$first, $a, $b]\nconstraint: {$c: {max_parallel: 1}}';

  expect((await plan(TAGS + rules, 'a1')).warnings).toEqual([]);
});

test('foca-multi prints the warning for a constraint without hosts', async () => {
  const cwd = scratch({ 'p.yaml': `${TAGS}constraint: {$none: {max_parallel: 1}}` });

  const { stderr } = await focaMulti(['-a', '--policy', 'p.yaml', '--plan', 'x'], { cwd });

  expect(stderr).toMatch(/warning: p.yaml:2:14: no host has \$none/);
});
