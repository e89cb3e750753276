import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { startSite } from '../../support/broker/site.js';
import { COMMANDS, outcomesOf, startConsole, TEAM, usersFile } from '../../support/console.js';
import { connectAgent, groupsOf } from '../../support/mcp.js';
import { linesOf } from '../../support/processes.js';
import { until } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const team = { ...TEAM, users: { ...TEAM.users, webber: { commands: '*', hosts: 'web*' } } };

function consoleAt(site, dir = scratch({ 'users.yaml': usersFile(team) })) {
  return startConsole(dir, [...site.callerArgs, '--discover', '--users', 'users.yaml']);
}

test('a console discovers its hosts at a broker, and reads and rolls through it', async () => {
  const site = await startSite({ hosts: ['web1', 'db1'] });
  const hosts = [await site.startHost('web1', COMMANDS), await site.startHost('db1', COMMANDS)];
  const { as } = await consoleAt(site);

  const read = await as('oncall').run({ hosts: '*', command: 'look' });
  const id = await as('webber').file({ hosts: 'web*', command: 'restart', rollout: { before: 'drain' } });
  await as('lead').post(`/jobs/${id}/approve`);

  expect([outcomesOf(read), (await as('lead').ended(id)).state]).toEqual([['ok', 'ok'], 'succeeded']);
  expect(hosts.map(({ dir }) => linesOf(dir, 'runs'))).toEqual([['look', 'drain', 'restart'], ['look']]);
  expect((await as('webber').post('/jobs', { hosts: 'db1', command: 'look' })).status).toBe(403);
  expect((await as('lead').get('/fleet')).hosts[0].tls_expires).toMatch(/^\d{4}-/);
});

test('it starts before any host is connected, says so, and finds the first that comes', async () => {
  const site = await startSite();
  const api = (await consoleAt(site)).as('oncall');
  await until(async () => (await api.get('/fleet')).fault?.includes('no host is connected'));

  await site.startHost('web1', COMMANDS);

  await until(async () => (await api.get('/fleet')).hosts[0]?.answering, 60_000);
});

test("before its first discovery, it does not tell a user with hosts that a colleague's job does not exist", async () => {
  const site = await startSite({ hosts: ['web1'] });
  const host = await site.startHost('web1', COMMANDS);
  const dir = scratch({ 'users.yaml': usersFile(team) });
  const first = await consoleAt(site, dir);
  const id = await first.as('oncall').file({ hosts: 'web1', command: 'restart' });
  const own = await first.as('webber').file({ hosts: 'web1', command: 'restart' });
  for (const { child, ended } of [first, host]) {
    child.kill('SIGTERM');
    await ended;
  }

  const api = (await consoleAt(site, dir)).as('webber');

  expect([(await api.call(`/jobs/${id}`)).status, (await api.call(`/jobs/${own}`)).status]).toEqual([503, 200]);
  await site.startHost('web1', COMMANDS);
  expect((await api.call(`/jobs/${id}`)).status).toBe(200);
});

describe('with --discover, as in foca-multi,', () => {
  const DB = ['db1', 'db2', 'db3'];
  const WEB = { tag: { web: ['web[1-3]'], old: ['old1'] } };

  /** A broker that admits `names`, a daemon for each of `connected`, and a folder with the inventory and the users. */
  async function startFleet(names, connected, inventory, files = {}) {
    const site = await startSite({ hosts: names });
    const hosts = await Promise.all(connected.map((name) => site.startHost(name, COMMANDS)));
    const dir = scratch({ 'users.yaml': usersFile(team), 'i.yaml': JSON.stringify(inventory), ...files });
    const flags = [...site.callerArgs, '--discover', '-i', 'i.yaml'];
    return {
      hosts,
      start: (...more) => startConsole(dir, [...flags, '--users', 'users.yaml', ...more]),
      connect: () => connectAgent([...flags, '--allow', 'deploy'], { cwd: dir }),
    };
  }

  test.each([
    ['the inventory', { tag: { db: ['db*'], web: ['web1'] } }, {}],
    ['the policy', {}, { tag: { db: ['db*'] } }],
  ])('a limit holds for a wildcard in a tag of %s, also after a restart and a resume', async (_, inventory, tags) => {
    const policy = JSON.stringify({ ...tags, constraint: { $db: 1 } });
    const { hosts, start } = await startFleet(DB, DB, inventory, { 'policy.yaml': policy });
    const first = await start('--policy', 'policy.yaml');
    const job = { hosts: '*', command: 'deploy' };
    expect((await first.as('oncall').post('/preview', job)).json).toMatchObject({ plan: { wave_count: 3 } });

    for (const { dir } of hosts) writeFileSync(join(dir, 'hold'), '');
    const started = () => hosts.map(({ dir }) => linesOf(dir, 'runs').length);
    const id = await first.as('oncall').file(job);
    await until(() => started()[0] === 1);
    first.child.kill('SIGKILL');
    await first.ended;
    const api = (await start('--policy', 'policy.yaml')).as('oncall');
    await api.post(`/jobs/${id}/resume`);

    for (const [index, { dir }] of hosts.entries()) {
      await until(() => started()[index] === 1);
      expect(started().slice(index + 1)).not.toContain(1);
      rmSync(join(dir, 'hold'));
    }
    expect([(await api.ended(id)).state, started()]).toEqual(['succeeded', [1, 1, 1]]);
  });

  test('a limit counts the connected hosts of its tag, whichever of them a job has', async () => {
    const names = [...DB, 'web1'];
    const policy = JSON.stringify({ tag: { db: ['db*'] }, constraint: { $db: '67%' } });
    const { start } = await startFleet(names, names, {}, { 'policy.yaml': policy });
    const api = (await start('--policy', 'policy.yaml')).as('oncall');
    const preview = async (hosts) => (await api.post('/preview', { hosts, command: 'deploy' })).json;

    expect([await preview('web1'), await preview('db[1-2]')]).toMatchObject(Array(2).fill({ plan: { wave_count: 1 } }));
  });

  test("a tag's host that is not connected is shown, and is unreachable in a job", async () => {
    const { start } = await startFleet(['web1', 'web2', 'web3'], ['web1', 'web2'], WEB);
    const { as } = await start();
    const outcomes = async (user, hosts, command) => outcomesOf(await as(user).run({ hosts, command }));

    expect(await outcomes('oncall', '@web', 'look')).toEqual(['ok', 'ok', 'unreachable']);
    expect(await outcomes('webber', '@web', 'look')).toEqual(['ok', 'ok', 'unreachable']);
    expect(await outcomes('oncall', '*', 'deploy')).toEqual(['ok', 'ok']);
    expect((await as('webber').post('/jobs', { hosts: '@old', command: 'look' })).status).toBe(403);
    expect(await as('webber').get('/fleet')).toMatchObject({
      hosts: [{ host: 'web1' }, { host: 'web2' }, { host: 'web3', answering: false }],
      absent: ['web3'],
    });
  });

  test('foca-mcp lists such a host, and reports it', async () => {
    const agent = await (await startFleet(['web1', 'web2', 'web3'], ['web1', 'web2'], WEB)).connect();

    expect(await agent.call('list_hosts', {})).toMatchObject({ hosts: 'old1,web[1-3]', unavailable: 'old1,web3' });
    expect(groupsOf(await agent.call('look', { hosts: '@web' })).sort()).toEqual(['1 unreachable', '2 ok']);
  });

  test('a job on a wildcard names the listed hosts that are away, and to a limited user only their own', async () => {
    const { start, connect } = await startFleet(['web1', 'web2', 'web3'], ['web1', 'web2'], WEB);
    const [{ as }, agent] = await Promise.all([start(), connect()]);
    await agent.tools();
    const job = { hosts: '*', command: 'look' };
    const note = 'In the inventory, but not discovered: ';

    expect((await as('oncall').post('/preview', job)).json.warnings).toEqual([`${note}old1,web3`]);
    const { timeline } = await as('webber').run(job);
    expect(timeline.filter(({ event }) => event === 'warning')).toMatchObject([{ detail: `${note}web3` }]);
    for (const command of ['look', 'deploy']) {
      expect((await agent.call(command, { hosts: 'web*' })).text).toContain(`${note}web3`);
    }
  });

  test('a console starts with a sound policy, and not with a faulty one, before any host is connected', async () => {
    const inventory = { tag: { lab: ['old1'] }, ignore: '@lab' };
    const policies = { 'sound.yaml': 'tag: { lab: ["lab*"] }', 'plain.yaml': '{}', 'faulty.yaml': 'constraints: {}' };
    const { start } = await startFleet(['web1'], [], inventory, policies);

    await expect(start('--policy', 'faulty.yaml')).rejects.toThrow('faulty.yaml:1');
    await expect(start('--policy', 'missing.yaml')).rejects.toThrow('missing.yaml');
    for (const policy of ['plain.yaml', 'sound.yaml']) {
      const { child, ended } = await start('--policy', policy);
      child.kill('SIGTERM');
      await ended;
    }
  });

  test('a tag that narrowly misses a host is refused as an exclusion', async () => {
    const users = usersFile({ users: { oncall: { commands: '*' }, dev: { commands: '*', hosts: '*!@prod' } } });
    const names = ['db01', 'web1'];
    const { hosts, start, connect } = await startFleet(
      names,
      names,
      { tag: { prod: ['db1'] } },
      { 'users.yaml': users },
    );
    const [{ as }, agent] = await Promise.all([start(), connect()]);
    await agent.tools();

    const refusal = expect.stringContaining('db01 is not left out');
    expect((await as('oncall').post('/jobs', { hosts: '*!@prod', command: 'deploy' })).json.message).toEqual(refusal);
    expect((await as('dev').post('/jobs', { hosts: 'db01', command: 'deploy' })).status).toBe(403);
    expect((await agent.call('deploy', { hosts: '*!@prod' })).text).toEqual(refusal);
    expect(hosts.flatMap(({ dir }) => linesOf(dir, 'runs'))).toEqual([]);
  });

  test('"ignore" may name a tag whose wildcard matches no host', async () => {
    const inventory = { tag: { lab: ['lab*'] }, ignore: '@lab' };
    const { start, connect } = await startFleet(['web1'], ['web1'], inventory);
    const [{ as }, agent] = await Promise.all([start(), connect()]);
    await agent.tools();

    for (const command of ['look', 'deploy']) {
      expect((await as('oncall').run({ hosts: '*', command })).state).toBe('succeeded');
      expect((await agent.call(command, { hosts: '*' })).state).toBe('succeeded');
    }
  });
});
