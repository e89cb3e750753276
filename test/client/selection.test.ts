import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FocaClient, Rollout } from '../../src/index.js';
import { startFleet } from '../support/fleet.js';
import { scratch, writeFiles } from '../support/scratch.js';

const inventory = { tag: { colo: { east: ['web[1-2]'], west: 'web3' }, db: ['db1'] }, ignore: ['web2'] };
const client = new FocaClient({ inventory });

test.each([
  ['@colo', ['web1', 'web3']],
  [
    ['@db', { file: 'list', content: 'n1\nn2\n' }],
    ['db1', 'n1', 'n2'],
  ],
  [{ include: '@*', exclude: '@colo.west' }, ['web1', 'db1']],
])('%j selects %j', async (hosts, expected) => {
  expect(await client.hosts(hosts)).toEqual(expected);
});

test('a selection names the hosts that the inventory ignores', async () => {
  expect(await client.select('@colo.east')).toEqual({ hosts: ['web1'], ignored: ['web2'], absent: [] });
});

test("a policy's tags can be selected", async () => {
  expect((await client.select('@first', { policy: { tag: { first: 'db1' } } })).hosts).toEqual(['db1']);
});

test('tags lists every tag with its values and its hosts', async () => {
  const tags = await client.tags();

  expect(tags).toHaveLength(4);
  expect(tags).toEqual(
    expect.arrayContaining([
      { name: 'colo', values: ['colo.east', 'colo.west'], hosts: ['web1', 'web3'] },
      { name: 'colo.east', values: [], hosts: ['web1'] },
    ]),
  );
});

test('a selection is asked as it was made, though the inventory has changed', async () => {
  const fleet = await startFleet(2, () => ({ commands: { x: { cmd: 'true' } } }));
  const dir = scratch({ 'i.yaml': `tag: { all: "${fleet[0].host}" }` });
  const fromFile = new FocaClient({ inventory: join(dir, 'i.yaml') });
  const selection = await fromFile.select('@all');
  writeFiles(dir, { 'i.yaml': `tag: { all: "${fleet.hosts}" }` });

  expect(await fromFile.run(selection, 'x')).toMatchObject([{ host: fleet[0].host, ok: true }]);
});

test('a selection can be rolled', async () => {
  expect((await Rollout.prepare(await client.select('@colo'), 'x')).hosts).toEqual(['web1', 'web3']);
});

test.each([
  ['a misspelt exclude', () => client.select({ include: '@db', exlude: 'db1' }), /exlude/],
  ['a number for hosts', () => client.select(7), /must be a string/],
  ['a misspelt key of an inventory', () => new FocaClient({ inventory: { ignor: 'db1' } }).select('db1'), /ignor/],
  ['a policy that is no map', () => client.select('db1', { policy: ['db1'] }), /policy/],
])('%s is refused', async (_, select, message) => {
  await expect(select()).rejects.toMatchObject({ code: 'FOCA_INPUT', message: expect.stringMatching(message) });
});
