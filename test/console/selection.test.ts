import { expect, test } from 'vitest';
import { startConsole, startHosts, usersFile } from '../support/console.js';
import { connectAgent } from '../support/mcp.js';
import { scratch } from '../support/scratch.js';

// Nothing listens on these ports of loopback. The tests only have expressions evaluated.
const HOSTS = ['-w', '127.0.0.1:[1-2]'];

async function startWith(users, inventory = {}, flags = HOSTS) {
  const dir = scratch({ 'users.yaml': usersFile({ users }), 'i.yaml': JSON.stringify(inventory) });
  const site = await startConsole(dir, [...flags, '-i', 'i.yaml', '--users', 'users.yaml']);
  const select = (user, expression) => site.as(user).get(`/hosts?${new URLSearchParams({ expression })}`);
  return { ...site, dir, select };
}

test('a tag that narrowly misses a host is refused as an exclusion, in a job and in the hosts of a user', async () => {
  const users = { oncall: { commands: '*' }, dev: { commands: '*', hosts: '*!@prod' } };
  const dir = scratch({ 'users.yaml': usersFile({ users }), 'i.yaml': 'tag: { prod: [127.0.0.01] }' });
  const flags = ['-w', '127.0.0.1:1,127.0.0.2:1', '-i', 'i.yaml'];
  const agent = await connectAgent(flags, { cwd: dir });

  const starting = startConsole(dir, [...flags, '--users', 'users.yaml']);

  await expect(starting).rejects.toThrow(/users.yaml:.*127.0.0.1:1 is not left out/);
  expect((await agent.call('list_hosts', { hosts: '*!@prod' })).text).toContain('127.0.0.1:1 is not left out');
  const { select } = await startWith({ oncall: users.oncall }, { tag: { prod: ['127.0.0.01'] } }, flags.slice(0, 2));
  expect((await select('oncall', '*!@prod')).message).toContain('127.0.0.1:1 is not left out');
});

test('an expression may spell out 20,000 names', async () => {
  const { select, dir } = await startWith({ oncall: { commands: '*' }, dev: { commands: '*', hosts: '*,n[1-15000]' } });
  const agent = await connectAgent(HOSTS, { cwd: dir });

  expect(await select('oncall', '*!n[1-19999]')).toMatchObject({ count: 2 });
  expect(await select('dev', '*')).toMatchObject({ count: 2 });
  expect(await agent.call('list_hosts', { hosts: '*!n[1-15000]' })).toMatchObject({ count: 2 });
  expect((await select('oncall', '*!n[1-20010]')).message).toContain('more than 20000 names');
});

test("a limited user's mistake is explained, though the inventory has tags with values", async () => {
  const inventory = { tag: { colo: { east: ['127.0.0.1:1'], west: ['127.0.0.1:2'] } } };
  const { select } = await startWith({ dev: { commands: '*', hosts: '@colo.east' } }, inventory);

  expect((await select('dev', '@colo.eats')).message).toContain('did you mean "colo.east"');
});

test('the error of a broken tag names no host, and the log has its cause', async () => {
  const inventory = { tag: { broken: ['vault1,@typo'] } };
  const { select, dir, seen } = await startWith({ oncall: { commands: '*' } }, inventory);
  const agent = await connectAgent([...HOSTS, '-i', 'i.yaml'], { cwd: dir });

  for (const hosts of ['@broken', '*!@broken', '*!broken']) {
    for (const said of [(await select('oncall', hosts)).message, (await agent.call('list_hosts', { hosts })).text]) {
      expect(said).toContain('the tag "broken" cannot be evaluated');
      expect(said).not.toContain('vault1');
    }
  }
  expect(seen.stderr).toMatch(/@broken is left out: .*unknown tag "typo"/);
});

test("a warning from inside a tag names no other user's host, and stops no change by an agent", async () => {
  const [host] = await startHosts(1);
  const users = { oncall: { commands: '*' }, dev: { commands: '*', hosts: '@web' } };
  const { as, dir } = await startWith(users, { tag: { web: [host.host, '-vault'] } }, ['-a']);
  const agent = await connectAgent(['-a', '-i', 'i.yaml', '--allow', 'drain'], { cwd: dir });
  await agent.tools();
  const warningsFor = async (user) =>
    (await as(user).post('/preview', { hosts: '@web', command: 'drain' })).json.warnings;

  expect(await warningsFor('oncall')).toEqual([expect.stringContaining('"-vault" matches no')]);
  expect(await warningsFor('dev')).toEqual([expect.not.stringContaining('vault')]);
  expect((await agent.call('drain', { hosts: '@web' })).state).toBe('succeeded');
});

test('many idle exclusions in a tag give a limited user one warning, and do not stop or hide those of an agent', async () => {
  const [host] = await startHosts(1);
  const idle = Array.from({ length: 11 }, (_, index) => `-gone${index}`);
  const users = { dev: { commands: '*', hosts: '@web' } };
  const { as, dir } = await startWith(users, { tag: { web: [host.host, ...idle] } }, ['-a']);
  const agent = await connectAgent(['-a', '-i', 'i.yaml', '--allow', 'drain'], { cwd: dir });
  await agent.tools();

  const { json } = await as('dev').post('/preview', { hosts: '@web!typo', command: 'drain' });

  expect(json.warnings).toEqual([expect.stringContaining('"typo" matches no'), expect.stringContaining('log')]);
  expect((await agent.call('drain', { hosts: '@web!typo' })).text).toContain('"typo" matches no');
  expect((await agent.call('drain', { hosts: '@web' })).state).toBe('succeeded');
});

test('a tag that the policy redefines is warned of, in the log and in a job that changes things', async () => {
  const names = (await startHosts(2)).map(({ host }) => host);
  const dir = scratch({
    'users.yaml': usersFile({ users: { oncall: { commands: '*' } } }),
    'i.yaml': JSON.stringify({ tag: { db: names } }),
    'p.yaml': JSON.stringify({ tag: { db: names.slice(1) } }),
  });
  const { as, seen } = await startConsole(dir, ['-a', '-i', 'i.yaml', '--policy', 'p.yaml', '--users', 'users.yaml']);
  const warning = 'the policy gives @db other hosts than the inventory does';
  expect(seen.stderr).toContain(warning);
  const preview = await as('oncall').post('/preview', { hosts: '@db', command: 'drain' });
  expect(preview.json.warnings).toEqual([expect.stringContaining(warning)]);

  const { results, timeline } = await as('oncall').run({ hosts: '@db', command: 'drain' });

  expect(results).toHaveLength(2);
  expect(JSON.stringify(timeline)).toContain(warning);
});
