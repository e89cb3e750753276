import { expect, test } from 'vitest';
import { FocaClient } from '../../../src/index.js';
import { focaMulti } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const SINFO = `NODELIST   NODES PARTITION STATE
node01         1    debug* idle
node02         1    debug* alloc
node02         1      long alloc
`;
const DOCKER = `ID                            HOSTNAME   STATUS    AVAILABILITY   MANAGER STATUS   ENGINE VERSION
k3v0q7c1d9x2m4b8n6z5w1y0t *   node01     Ready     Active         Leader           27.1.1
p8s2f6h0j4l9r3t7v1x5z2c6e     node02     Ready     Active                          27.1.1
`;
const fold = (input, ...args) => focaMulti(['-w', '-', ...args, '--fold'], { input });

test.each([
  ['sinfo -N', SINFO, 'NODELIST'],
  ['docker node ls', DOCKER, 'hostname'],
])('the table of %s is refused with the flag that reads it', async (_, table, column) => {
  expect(await fold(table)).toMatchObject({ code: 2, stderr: expect.stringContaining('--hosts-column NAME') });
  expect(await fold(table, '--hosts-column', column)).toMatchObject({ code: 0, stdout: 'node[01-02]\n', stderr: '' });
});

test.each([
  ['a date above the header', `Thu Dec 24 10:00:00 2026\n${SINFO}`, 'NODELIST'],
  ['ranges in the last column', 'PARTITION AVAIL  STATE NODELIST\ndebug*       up   idle node[01,02]\n', 'NODELIST'],
  ['cells with spaces before it', 'NOTE       BOX     AGE\nnot ready  node01  3d\n           node02  4d\n', 'box'],
  ['single spaces', 'id box\n1 node01\n100 node02\n', 'box'],
  ['single spaces that happen to line up', 'datacenter box ip\ndc1 node01 a1\ndc1 node02 a2\n', 'box'],
  ['a list of nodes in one cell', 'PARTITION  NODELIST\ndebug*     node01,node[02]\n', 'NODELIST'],
  ['a name of two words', 'ID   Box name   OS\n1    node01     x\n2    node02     x\n', 'Box name'],
  ['hypervisors beside it', 'Host,VM\nesx1,node01\nesx1,node02\n', 'VM'],
  ['a title that has the word', 'Box list\n\nid;box\r\n1;node01\r\n2;node02\r\n', 'box'],
  ['a header in a comment', '# box,role\nnode01,a\nnode02,b\n', 'box'],
  ['no other column', 'box\nnode01\nnode02\n', 'box'],
  ['an old code page', Buffer.from('Ort;Kiste\nK\xf6ln;node01\nUlm;node02\n', 'latin1'), 'Kiste'],
])('a named column is read from a table with %s', async (_, content, column) => {
  const warnings = [];
  const client = new FocaClient({ onWarning: (each) => warnings.push(each) });

  expect([await client.hosts({ file: 'f', content, column }), warnings]).toEqual([['node01', 'node02'], []]);
});

test.each([
  [SINFO, 'node', /f: no header .* has the column "node"; the first line is "NODELIST/],
  ['box,box\na1,b1\n', 'box', /f:1: two columns are called "box"/],
  ['ID  BOX     NOTE\n1   node01  x\n2           two words\n', 'box', /f:3: the column "BOX" is empty/],
  ['BOX     STATE\nnode01  up\n        down\n', 'box', /f:3: the column "BOX" is empty/],
  ['ID BOX\n1 node01\n200 * node02\n', 'box', /f:3: this row has 3 cells/],
])('%j with the column %s is refused', async (content, column, message) => {
  await expect(new FocaClient().hosts({ file: 'f', content, column })).rejects.toThrow(message);
});

test.each([
  'ID  BOX     ALIAS\n1   node01  one\n2   node02  two\n',
  'BOX     ALIAS  NOTE\nnode01  one\nnode02  two    not ready\n',
])('the aliases of the aligned table %j are read', async (table) => {
  expect(await fold(table, '--hosts-column', 'box', '-x', 'two')).toMatchObject({ stdout: 'node01\n', stderr: '' });
});

test('a source names its column with hosts_column, and the flag needs a file', async () => {
  const inventory = { sources: { slurm: { cmd: 'cat', hosts_column: 'NODELIST' } } };
  const cwd = scratch({ 'i.yaml': JSON.stringify(inventory), all: SINFO });
  const args = ['-i', 'i.yaml', '-w', '@slurm:all', '--fold'];

  expect((await focaMulti(args, { cwd })).stdout).toBe('node[01-02]\n');
  expect(await focaMulti([...args, '--hosts-column', 'x'], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--hosts-column goes with --hosts-file'),
  });
});

test.each(['None', 'null', 'NULL', 'web2\tNone'])('a list with the line %j is warned of', async (line) => {
  const { code, stderr } = await fold(`web1\n${line}\nnone1\n`);

  expect([code, stderr]).toEqual([0, expect.stringMatching(/stdin:2: "(None|null|NULL)" is read as a host/)]);
});
