import { expect, test } from 'vitest';
import { startConsole, usersFile } from '../support/console.js';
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
