import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readInventory } from '../../../src/client/hosts/inventory-file.js';
import { expand } from '../../support/expand.js';
import { linesOf } from '../../support/processes.js';
import { focaMulti } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const INVENTORY = `
tag:
  colo: { east: ['web[01-03]', db1], west: ['web[04-05]', db2] }
  web: ['web[01-05]']
  canary: ['@web&@colo.east', -web01]
  dbs: db*
  rack1: a
  rack2: b
ignore: [web03]
sources:
  list: { cmd: [./list], cache: 60 }
  slow: { cmd: sleep, timeout: 200ms }
`;
const LIST = `#!/bin/sh
echo "$1" >> asked
case $1 in
  good) printf '# hosts\\r\\nn[1-2]\\r\\n\\r\\nm\\r\\n' ;;
  half) echo n1; echo 'database is down' >&2; exit 1 ;;
  junk) echo '<html>' ;;
esac
`;
const open = (text) => readInventory(join(scratch({ 'i.yaml': text, list: LIST }), 'i.yaml'));

test.each([
  ['@colo.east', 'web01 web02 db1'],
  ['$colo!@web', 'db1 db2'],
  ['@canary', 'web02'],
  ['@dbs', 'db1 db2'],
  ['WEB0?&@colo.west', 'web04 web05'],
  ['@rack[1-2]', 'a b'],
  ['@*', 'web01 web02 db1 web04 web05 db2 a b'],
])('%s selects %s', async (expression, hosts) => {
  expect(await expand(expression, { inventory: open(INVENTORY) })).toEqual(hosts.split(' '));
});

test.each([
  [INVENTORY, '@colo.eats', /unknown tag "colo.eats"; did you mean "colo.east"/],
  [INVENTORY, 'web03', /the inventory ignores all/],
  [INVENTORY, 'a,mail*', /no host in the inventory matches "mail\*"/],
  [INVENTORY, 'a,@list:half', /@list:half exited with code 1:\ndatabase is down/],
  [INVENTORY, 'a,@list:none', /printed no hosts/],
  [INVENTORY, 'a,@list:junk', /@list:junk:1: "<" cannot be part/],
  [INVENTORY, '@list:-rf', /starts with a dash/],
  [INVENTORY, '@slow:60', /did not end within 200ms/],
  ["tag:\n  a: ['@b']\n  b: [x, '@a']", '@a', /i.yaml:3:10: tags include each other: @a > @b > @a/],
  ["tag:\n  a: [x, 'y[2-1]']", 'x', /i.yaml:2:10: the range 2-1 runs backwards/],
  ['tags: {}', 'x', /did you mean "tag"/],
  ['tag:\n  a:', 'x', /i.yaml:2:\d+: .*not nothing/],
])('fault %# is an error, never a smaller fleet', async (text, expression, message) => {
  await expect(async () => expand(expression, { inventory: open(text) })).rejects.toThrow(message);
});

test('a source is cached between runs, but never its failure', async () => {
  const cwd = scratch({ '.config/foca/inventory.yaml': INVENTORY, '.config/foca/list': LIST });
  const fold = (expression) => focaMulti(['-w', expression, '--fold'], { env: { HOME: cwd } });
  for (const _ of [1, 2]) {
    expect((await fold('@list:good')).stdout).toBe('m,n[1-2]\n');
    expect((await fold('@list:half')).code).toBe(2);
  }
  expect(linesOf(cwd, '.config/foca/asked')).toEqual(['good', 'half', 'half']);
});

test('hosts come from flags, tags, files as people save them, and stdin', async () => {
  const file = Buffer.from('\ufeff# the fleet\r\n\r\nf1  # first\r\n f[2-4] \r\n-f3\r\n', 'utf16le');
  const cwd = scratch({ 'i.yaml': INVENTORY, 'hosts.txt': file, empty: '# nothing\n' });
  const args = ['-w', 'w1', '-w', '-', '--hosts-file', 'hosts.txt', '-g', 'colo.east,rack[1,2]', '-x', 'db1', '--list'];
  expect(await focaMulti(args, { cwd, input: 's1\ns2', env: { FOCA_INVENTORY: 'i.yaml' } })).toMatchObject({
    code: 0,
    stdout: `${'w1 s1 s2 f1 f2 f4 web01 web02 a b'.replaceAll(' ', '\n')}\n`,
    stderr: 'foca-multi: ignored by the inventory: web03\n',
  });
  expect((await focaMulti(['-w', 'a', '--hosts-file', 'empty', '--list'], { cwd })).stderr).toMatch(
    /empty: it lists no hosts/,
  );
});
