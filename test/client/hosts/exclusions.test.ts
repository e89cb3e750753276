import { join } from 'node:path';
import { expect, test } from 'vitest';
import { FocaClient, Rollout } from '../../../src/index.js';
import { startDaemon } from '../../support/daemon.js';
import { fakeHost, wireResult } from '../../support/fleet.js';
import { focaMulti } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const inventoryOf = (text) => join(scratch({ 'i.yaml': text }), 'i.yaml');
const list = (args, inventory = '{}') => focaMulti(['-i', inventoryOf(inventory), ...args, '--fold']);

test.each([
  ['ignore:\n  -web2\n', ['-w', 'web[1-3]']],
  ['ignore:\n  -web2\n  -web3\n', ['-w', 'web[1-3]']],
  ['ignore:\n  - web1\n   -web2\n', ['-w', 'web[1-3]']],
  ['ignore:\n  - web1\n  -web2\n', ['-w', 'web[1-3]']],
  ['ignore:\n-web2\n', ['-w', 'web[1-3]']],
  ['tag:\n  db: [db1]\n  web:\n    -web2\n', ['-a']],
  ['tag:\n  spare:\n    -web2\n', ['-w', 'web[1-3]', '-x', '@spare']],
])('a dash without its space is an error that shows the fix: %j', async (inventory, args) => {
  const { code, stderr } = await list(args, inventory);

  expect(code).toBe(2);
  expect(stderr).toMatch(/i\.yaml:[2-4]:.*write "- web2"/);
});

test('a dash still makes an exception in ignore', async () => {
  const { stdout } = await list(['-w', 'web[1-4]'], "ignore: ['web[1-3]', -web2]");

  expect(stdout).toBe('web[2,4]\n');
});

test.each([
  ['tag: {db: [db1.example.com., db2]}\nignore: [db1.example.com]', ['-a']],
  ['ignore: [db1.example.com.]', ['-w', 'db1.example.com:7000,db2']],
  ['{}', ['-w', 'db1.example.com.:7000,db2', '-x', '*.example.com']],
  ['{}', ['-w', 'db2,db2.']],
])('the dot that ends a name makes no other host: %j %j', async (inventory, args) => {
  expect((await list(args, inventory)).stdout).toBe('db2\n');
});

test.each([
  [['-w', 'web[01-03].example.com', '-x', 'web02'], '-x: "web02" matches no host, so web02.example.com is not'],
  [['-w', 'web[01-03]', '-x', 'web02.example.com'], 'so web02 is not left out'],
  [['-w', 'web[01-03]', '-x', 'web2'], 'so web02 is not left out'],
  [['-w', 'web[01-03]', '-x', 'wbe02'], 'so web02 is not left out'],
  [['-w', 'web-[1-3]:7000', '-x', 'web2'], 'so web-2:7000 is not left out'],
  [['-w', 'web1.example.com,db1', '-x', 'web?'], '"web?" matches no host, so web1.example.com'],
  [['-w', 'web[1-3].example.com!web2'], '-w: "web2" matches no host'],
  [['-w', 'web[1-3].example.com -web2'], '-w: "web2" matches no host'],
  [['-w', 'web1,web1.example.com,db1 -web1 -mail1', '-x', 'web1'], 'so web1.example.com is not left out'],
  [['-w', 'db[1-2].example.com', '-x', '@primary'], '"db1" matches no host, so db1.example.com'],
  [['-w', 'db[1-2]', '-x', 'primary'], 'so db1 is not left out; write @primary if you meant the tag'],
  [['-w', 'old.example.com'], 'i.yaml:2:10: "old" matches no host, so old.example.com'],
])('%j warns of the near match', async (args, message) => {
  const { code, stderr } = await list(args, 'tag: {primary: db1}\nignore: [old]');

  expect(code).toBe(0);
  expect(stderr).toContain(message);
});

test.each([
  [['-w', 'n3,n03', '-x', 'n3']],
  [['-w', 'n3:7000,n03', '-x', 'n3']],
  [['-w', 'web[1-2].example.com', '-x', 'web1,web1.example.com']],
  [['-w', 'web[1-3]', '-x', 'web[3-9]']],
  [['-w', 'web[1-3]', '-x', 'mail1,mail?,@mail']],
  [['-w', 'web[1-3]!mail1 -mail1']],
  [['-w', 'web1', '-x', 'mail1:6666']],
  [['-w', '@echo:old1!old1,web1', '-x', 'old1']],
])('%j matches a known host, and has no warning', async (args) => {
  const inventory = 'tag: {mail: mail1}\nignore: [mail1]\nsources: {echo: {cmd: echo}}';

  expect(await list(args, inventory)).toMatchObject({ code: 0, stderr: '' });
});

test.each([
  [
    ['-w', 'web[01-20]', '-x', 'web21,db1'],
    ['web21', 'db1'],
  ],
  [['-w', 'web1.east.example.com', '-x', 'web1.west.example.com'], ['web1.west.example.com']],
  [['-w', '127.0.0.1:[7001-7002]', '-x', '127.0.0.1:7003'], ['127.0.0.1:7003']],
  [
    ['-w', 'r1-2,dc1', '-x', 'r12,cd1'],
    ['r12', 'cd1'],
  ],
  [
    ['-w', 'web1', '-x', 'db*', '-x', 'mail[1-3]'],
    ['db*', 'mail[1-3]'],
  ],
  [
    ['-w', 'web1!db1 -db2'],
    ['db1', '-db2'],
  ],
  [['-g', 'trimmed'], ['gone'], 'tag: {trimmed: ["web1!gone"]}'],
  [['-w', 'web1'], ['gone'], 'ignore: [gone]'],
  [['-g', 'web', '-x', 'web1:7001'], ['web1:7001'], 'tag: {web: "web1:7000"}'],
  [['-g', 'web', '-x', 'web*:7001'], ['web*:7001'], 'tag: {web: "web1:7000"}'],
  [['-g', 'web', '-x', '@spare'], ['@spare'], 'tag: {web: web1, spare: ["db1&@web"]}'],
])('%j matches nothing known, and is warned of with no near match', async (args, written, inventory = '{}') => {
  const { code, stderr } = await list(args, inventory);

  const warned = stderr
    .trimEnd()
    .split('\n')
    .map((line) => /"(.*?)" matches no selected host/.exec(line)?.[1]);
  expect([code, warned]).toEqual([0, written]);
});

test('--exclude-file reads lists and tables, and refuses an empty file', async () => {
  const cwd = scratch({ list: '# in repair\nweb1\n', table: 'why,hostname\ndisk,web2\n', empty: '' });
  const without = (...files) =>
    focaMulti(['-w', 'web[1-3]', ...files.flatMap((file) => ['--exclude-file', file]), '--fold'], { cwd });

  expect(await without('list', 'table')).toMatchObject({ stdout: 'web3\n', stderr: '' });
  expect(await without('empty')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('empty: it lists no hosts'),
  });
});

test('--exclude-file after the command is warned of', async () => {
  const { stderr } = await focaMulti(['-w', 'web1', '--plan', 'x', '--exclude-file', 'skip.txt']);

  expect(stderr).toContain('--exclude-file will be sent to it as an argument');
});

test('a file that is given to -x is warned of, with a way that works', async () => {
  expect((await list(['-w', 'web[1-3]', '-x', 'skip.txt'])).stderr).toMatch(/"skip.txt".*--exclude-file/);
  expect(await list(['-w', 'web[1-3]', '-x', 'web1\r\nweb2\r'])).toMatchObject({ stdout: 'web3\n', stderr: '' });
});

test('the search for a known host is bounded, and says when it gave up', async () => {
  const scope = await new FocaClient({ inventory: { tag: { web: ['web[1-1000]'] } } }).scope('@web');
  const warnings = [];

  await scope.select('web1!gone[1-1000]*', ({ message }) => warnings.push(message));

  expect(warnings).toEqual([expect.stringContaining('too many to compare')]);
});

test("a tag's wildcard goes through the inventory once, however often the tag is taken away", async () => {
  const inventory = { tag: { all: ['db1', 'web[1-40000]'], prod: ['db*'] } };
  const lines = Array.from({ length: 800 }, (_, index) => `db[1-2],web${index + 1}!@prod`);

  expect(await new FocaClient({ inventory }).hosts(lines)).toHaveLength(800);
});

const WILDCARD_TAGS = `
tag:
  east: [db1, web1]
  prod: ['db*']
  outer: ['@prod']
  zone: { a: ['db*'] }
  queues: ['mq*']
`;

test.each([
  [['-w', 'db[1-2],web1', '-x', '@prod'], ''],
  [['-w', 'db[1-2],web1', '-x', '@outer'], ''],
  [['-w', 'db[1-2],web1', '-x', '@zone'], ''],
  [['-w', 'db[1-2],web1!@prod'], ''],
  [['-w', 'db[1-2],web1 -@prod'], ''],
  [['-w', '@outer,db2,web1', '-x', '@outer'], ''],
  [['-w', 'mq1,web1', '-x', '@queues'], ''],
  [['-w', 'db[1-2],web1'], 'ignore: ["@prod"]'],
])("a tag's wildcard leaves out hosts that the inventory does not list: %j %s", async (args, more) => {
  expect(await list(args, WILDCARD_TAGS + more)).toMatchObject({ code: 0, stdout: 'web1\n' });
});

test('a tag that has served as an exclusion still selects only from the inventory', async () => {
  expect((await list(['-w', 'db2,web1!@prod,@prod'], WILDCARD_TAGS)).stdout).toBe('db1,web1\n');
});

test("a policy's limit on such a tag holds for those hosts too", async () => {
  const options = { inventory: inventoryOf(WILDCARD_TAGS), policy: { constraint: { $prod: 1 } } };

  const { waves } = (await Rollout.prepare('db[1-3]', 'x', options)).plan();

  expect(waves).toEqual([['db1'], ['db2'], ['db3']]);
});

const ALIASED = {
  tag: { fragile: ['app-2'], apps: ['@cmdb:all'], both: ['@fragile&@apps'] },
  sources: { cmdb: { cmd: ['sh', '-c', 'echo hostname,alias; echo 192.0.2.1,app-1; echo 192.0.2.2,app-2'] } },
};

test.each([
  ['@apps', 'app-2', {}],
  ['@apps', 'APP-2', {}],
  ['@apps', '*-2', {}],
  ['@apps', '@fragile', {}],
  ['@apps', '@both', {}],
  ['@apps,@both', '@both', {}],
  ['@apps,app-2:7000', 'app-2', {}],
  ['@apps!app-2', [], {}],
  ['@apps', [], { ignore: 'app-2' }],
])('an alias leaves its host out: %s without %j %j', async (include, exclude, more) => {
  const warnings = [];
  const client = new FocaClient({ inventory: { ...ALIASED, ...more }, onWarning: (each) => warnings.push(each) });

  expect([await client.hosts({ include, exclude }), warnings]).toEqual([['192.0.2.1'], []]);
});

test('a near miss of an alias stops a rollout', async () => {
  const prepared = Rollout.prepare({ include: '@apps', exclude: 'app2' }, 'x', { inventory: ALIASED });

  await expect(prepared).rejects.toThrow('"app2" matches no host, so 192.0.2.2 is not left out; write app-2');
});

test('ignore is not doubted by a selection that has run none of the sources', async () => {
  const warnings = [];
  const inventory = { ...ALIASED, ignore: ['app-1', 'gone'] };
  const client = new FocaClient({ inventory, onWarning: ({ message }) => warnings.push(message) });

  await client.hosts('192.0.2.2');
  expect(warnings).toEqual([]);
  await client.hosts('@apps');
  expect(warnings).toEqual([expect.stringContaining('"gone" matches no')]);
});

test('a policy holds by alias for hosts that were taken from a scope', async () => {
  const scope = await new FocaClient({ inventory: ALIASED }).scope('@apps');
  const options = { policy: { sequence: ['app-2', '*'] }, scope };

  expect((await Rollout.prepare(scope.hosts, 'x', options)).plan().waves).toEqual([['192.0.2.2'], ['192.0.2.1']]);
});

test('an alias holds its host back in a policy', async () => {
  const policy = { sequence: ['app-2', '@apps'], constraint: { $fragile: 1 } };

  const { waves, limits } = (await Rollout.prepare('@apps', 'x', { inventory: ALIASED, policy })).plan();

  expect(waves).toEqual([['192.0.2.2'], ['192.0.2.1']]);
  expect(limits).toMatchObject([{ of: 1, hosts: ['192.0.2.2'] }]);
});

test.each([
  ['-x', ['-x', 'two'], '{}'],
  ['ignore', [], 'ignore: [two]'],
  ['--exclude-file', ['--exclude-file', 'skip'], '{}'],
])('an alias leaves its host out of a resume, in %s', async (_, args, inventory) => {
  const [first, second] = await Promise.all([0, 1].map(() => startDaemon({ commands: { x: { cmd: 'false' } } })));
  const cwd = scratch({ skip: 'two', 'h.csv': `hostname,alias\n${first.host},one\n${second.host},two\n` });
  await focaMulti(['--hosts-file', 'h.csv', '--window', '1', '--journal', 'j', 'x'], { cwd });

  const more = ['-i', inventoryOf(inventory), '--max-failures', '2', ...args];
  const { stderr } = await focaMulti(['--resume', 'j', ...more], { cwd });

  expect(stderr).toContain(`${first.host}: `);
  expect(stderr).not.toContain(`${second.host}: `);
  expect(stderr).not.toContain('warning');
  expect(stderr).toMatch(new RegExp(`to go on: .*${args.join(' ')}`));
});

test.each([
  [['bd1', 'mial*'], 2],
  [['db1', 'mail*', 'mail1'], 0],
])("a policy's step that names no known host is warned of: %j", async (steps, count) => {
  const warnings = [];
  const inventory = { tag: { web: ['web1'], other: ['db1', 'mail[1-2]'] } };

  await Rollout.prepare('@web', 'x', {
    inventory,
    policy: { sequence: [...steps, '@web'] },
    onWarning: ({ code }) => warnings.push(code),
  });

  expect(warnings).toEqual(Array(count).fill('policy_rule_empty'));
});

test("a scope's exclusions are the same as a selection's", async () => {
  const inventory = { ...ALIASED, tag: { ...ALIASED.tag, east: ['db1'], prod: ['db*'] } };
  const scope = await new FocaClient({ inventory }).scope('@apps,db[1-2]');
  const codes = [];

  const hosts = await scope.select('*!@prod!app-2!gone', ({ code }) => codes.push(code));

  expect([hosts, codes]).toEqual([['192.0.2.1'], ['exclusion_unmatched']]);
  expect(await scope.select('@prod')).toEqual(['db1']);
});

test('a rollout with a near match stops before it sends', async () => {
  const { host, sockets } = await fakeHost(() => {});

  const { code, stderr } = await focaMulti(['-w', host, '-x', '127.0.0.01', '--window', '1', '-u', '1', 'x']);

  expect([code, sockets.size]).toEqual([2, 0]);
  expect(stderr).toContain(`so ${host} is not left out`);
});

test('the library gives a near match to onWarning', async () => {
  const warnings = [];
  const client = new FocaClient({ inventory: inventoryOf('ignore: web2'), onWarning: (each) => warnings.push(each) });

  await client.hosts('web[1-2].example.com');

  expect(warnings).toEqual([{ code: 'exclusion_near_match', message: expect.stringContaining('web2.example.com') }]);
});

test("the library's rollout refuses a near match", async () => {
  await expect(Rollout.prepare('web[1-2].example.com!web2', 'x')).rejects.toMatchObject({ code: 'FOCA_INPUT' });
});

const LOOKALIKES = `
tag:
  prod: ["web[1-3]"]
  stage: ["web[1-3].stage"]
  gpu: ["node[01-02]"]
  cpu: ["node[1-2]"]
  dns: [dns1]
  nds: [nds1]
  printed: ["@echo:web1.test"]
  faulty: ["@missing", "n[1-99999999]", "@failing:x"]
  trimmed: ["db[1-2]!db01"]
ignore: [web2.stage]
sources: {echo: {cmd: echo}, failing: {cmd: "false"}}
`;

async function prepareAmongLookalikes(include, exclude = []) {
  const warnings = [];
  const options = { inventory: inventoryOf(LOOKALIKES), onWarning: ({ message }) => warnings.push(message) };
  const { hosts } = await Rollout.prepare({ include, exclude }, 'x', options);
  return { hosts: hosts.join(' '), warnings };
}

test('an ignored name is a host of its own when the tags list both', async () => {
  expect(await prepareAmongLookalikes('@prod')).toEqual({ hosts: 'web1 web2 web3', warnings: [] });
});

test.each([
  ['@prod', '@stage', 'web1 web2 web3'],
  ['@prod', '@printed', 'web1 web2 web3'],
  ['@gpu!@cpu', [], 'node01 node02'],
  ['@dns', '@nds', 'dns1'],
])('a listed name is warned of, and does not stop a rollout: %s without %j', async (include, exclude, hosts) => {
  expect(await prepareAmongLookalikes(include, exclude)).toEqual({
    hosts,
    warnings: expect.arrayContaining([expect.stringContaining('is not left out')]),
  });
});

test('a listed name that resembles an unlisted target is only warned of', async () => {
  const { warnings } = await prepareAmongLookalikes('dns1.example.com', '@dns');

  expect(warnings).toEqual([expect.stringContaining('so dns1.example.com is not left out')]);
});

test.each([
  ['@prod', 'web02'],
  ['@trimmed', []],
])('a name that no tag adds still stops a rollout: %s without %j', async (include, exclude) => {
  await expect(prepareAmongLookalikes(include, exclude)).rejects.toThrow('is not left out');
});

test('a resume only warns of a near match in ignore', async () => {
  const { host } = await fakeHost((_, response) => response.end(wireResult('x')));
  const cwd = scratch({ 'i.yaml': 'ignore: [127.0.0.01]' });
  await focaMulti(['-w', host, '--window', '1', '--journal', 'j', 'x'], { cwd });
  const warnings = [];
  const options = { inventory: join(cwd, 'i.yaml'), onWarning: ({ code }) => warnings.push(code) };

  const { hosts } = await Rollout.resume(join(cwd, 'j'), options);

  expect({ hosts, warnings }).toEqual({ hosts: [host], warnings: ['exclusion_near_match'] });
});
