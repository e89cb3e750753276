import { expect, test } from 'vitest';
import { FocaClient, Rollout } from '../../../src/index.js';

const inventory = { tag: { db: ['db[1-2]'], colo: { east: ['db1'], west: ['db2'] } } };

/** The tags that are warned of when a rollout with these tags in its policy is prepared. */
async function warnedTags(tag, scope) {
  const warnings = [];
  const onWarning = (warning) => warnings.push(warning);
  await Rollout.prepare('db1', 'x', { inventory, scope, policy: { tag }, onWarning });
  return warnings
    .filter(({ code }) => code === 'policy_tag_differs')
    .flatMap(({ message }) => message.match(/@\w[\w.]*/g));
}

test.each([
  ['fewer hosts', { db: ['db1'] }, ['@db']],
  ['more hosts', { db: ['db[1-3]'] }, ['@db']],
  ['a wildcard that matches another host of the scope', { db: ['db*'] }, ['@db']],
  ['other values', { colo: { east: ['db[1-2]'] } }, ['@colo.east', '@colo.west']],
  ['the same hosts in other words', { db: ['db2', 'DB1'] }, []],
  ['a new name', { tier: ['db1'] }, []],
])("beside a scope, a policy's tag with %s", async (_, tag, expected) => {
  const scope = await new FocaClient({ inventory }).scope('@db,db9');

  expect(await warnedTags(tag, scope)).toEqual(expected);
});

test('nothing is said where the hosts are selected with the tags of the policy', async () => {
  const policy = { tag: { db: ['db1'] } };
  const scope = await new FocaClient({ inventory }).scope('@db', { policy });

  expect([await warnedTags(policy.tag), await warnedTags(policy.tag, scope)]).toEqual([[], []]);
});
