import { join } from 'node:path';
import { expect, test } from 'vitest';
import { foldHosts, Rollout } from '../../../src/index.js';
import { focaMulti } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const TAGS = `tag:
  colo: { one: ['a[1-3]'], two: ['b[1-3]'], three: ['c[1-3]'] }
  db: [a1, a2, b1]
`;
const planOf = async (policy, hosts = '@colo', options = {}) =>
  (
    await Rollout.prepare(hosts, 'restart', {
      policy: join(scratch({ 'p.yaml': TAGS + policy }), 'p.yaml'),
      ...options,
    })
  ).plan();

test('--plan shows two chains, with sites one and three together and then two', async () => {
  const cwd = scratch({
    'p.yaml': `${TAGS}sequence: {foo: [$colo.one, $colo.two], bar: [$colo.three]}\nconstraint: {$db: {max_parallel: 2}}`,
  });
  const args = ['-a', '--policy', 'p.yaml', '--plan', '--journal', 'unused'];
  expect((await focaMulti([...args, 'restart'], { cwd })).stdout).toBe(`hosts         9: a[1-3],b[1-3],c[1-3]
command       restart
window        64
max failures  0

CHAIN  STEP            COUNT  HOSTS
foo    1. $colo.one    3      a[1-3]
       2. $colo.two    3      b[1-3]
bar    1. $colo.three  3      c[1-3]

LIMIT  MAX DOWN  COUNT  HOSTS
$db    2 of 3    3      a[1-2],b1

WAVE  COUNT  HOSTS
1     6      a[1-3],c[1-3]
2     3      b[1-3]

Waves show the order if every host takes equally long. In the run, each starts as soon as it may.
`);
  const data = JSON.parse((await focaMulti([...args, '--json', 'restart'], { cwd })).stdout);
  expect(data).toMatchObject({
    max_failures: 0,
    chains: [{ name: 'foo' }, { steps: [{ hosts: ['c1', 'c2', 'c3'] }] }],
  });
});

test.each([
  ['sequence: [c2, "@colo.three", $colo]', 'c2 c[1,3] a[1-3],b[1-3]'],
  ['sequence: {$db: [$colo.two, $colo.one]}', 'a3,b[1-3],c[1-3] a[1-2]'],
  ['sequence: {x: [a1, c1], y: [b1, b2, c1]}', 'a[1-3],b[1,3],c[2-3] b2 c1'],
  ['constraint: {$colo: {max_parallel: 67%}}', 'a[1-2],b[1-2],c[1-2] a3,b3,c3'],
  ['constraint: {$db: {$colo.one: {max_parallel: 1}}}', 'a[1,3],b[1-3],c[1-3] a2'],
])('%s runs %s', async (policy, waves) => {
  expect((await planOf(policy)).waves.map(foldHosts).join(' ')).toBe(waves);
});

test('a constraint is a share of the whole tag, and holds on every port', async () => {
  expect((await planOf('constraint: {$colo: {max_parallel: 67%}}', 'a1:7000,A2')).limits).toEqual([
    { name: '$colo.one', max: 2, of: 3, hosts: ['a1:7000', 'A2'] },
  ]);
});

test.each([
  ['n[1-5]', { window: '10%' }, { window: 1 }],
  ['n[1-100]', { window: '29%', maxFailures: '0.5%' }, { window: 29, maxFailures: 0 }],
  ['n[1-500]', { window: 200 }, { window: 200 }],
  ['n[1-500]', { window: 200, fanout: 10 }, { window: 10 }],
])('%s with %j plans %j', async (hosts, options, expected) => {
  expect((await Rollout.prepare(hosts, 'x', options)).plan()).toMatchObject(expected);
});

test.each([
  ['sequence: [$colo.one, $colo.tow]', /p.yaml:4:23: unknown tag "colo.tow"; did you mean "colo.two"/],
  ['sequence: [colo.one, colo.two]', /p.yaml:4:12: "colo.one" is a tag; write it as \$colo.one/],
  ['constraint:\n  $web: {max_parallel: 1}', /p.yaml:5:3: unknown tag "web"/],
  ['constraint:\n  $db: {max_parallel: 0}', /p.yaml:5:23: .*above 0/],
  ['constraint:\n  $db: {max_parallel: 0%}', /p.yaml:5:23: .*above 0/],
  ['constraint:\n  $db: {max_paralel: 1}', /p.yaml:5:9: .*did you mean "max_parallel"/],
  ['constraint:\n  db: {max_parallel: 1}', /a tag is written with "\$"/],
  ['constraint:\n  $db: {}', /"max_parallel" is missing/],
  ['sequence: [$colo.one, $colo.two, $colo.one]', /p.yaml:4:34: this is a cycle/],
  [
    'sequence:\n  x: [$colo.one, $colo.two]\n  y: [b1, a1]',
    /p.yaml:5:7: this is a cycle.*a1.*\n.*p.yaml:6:7: this is a cycle.*b1/,
  ],
])('%j is refused with its place', async (policy, message) => {
  await expect(planOf(policy)).rejects.toThrow(message);
});
