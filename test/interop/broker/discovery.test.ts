import { describe, expect, test } from 'vitest';
import { FocaClient, Rollout } from '../../../src/index.js';
import { rawClient } from '../../support/broker/raw-client.js';
import { startSite } from '../../support/broker/site.js';
import { until } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const hi = { cmd: 'echo hi' };
const inventory = {
  tag: { known: ['web[2-4]', 'old1'], web: ['web*'], cache: ['cache*'] },
  ignore: ['old1', 'db1'],
};

async function fleet() {
  const hosts = ['web10', 'web2', 'db1'];
  const site = await startSite({ hosts });
  await Promise.all(hosts.map((name) => site.startHost(name, { hi })));
  return site;
}

describe('--discover', () => {
  test('alone selects every connected host', async () => {
    const site = await fleet();

    const ended = await site.multi(['--discover', '-b', 'hi']);

    expect(ended).toMatchObject({ code: 0, stdout: expect.stringMatching(/db1,web\[2,10\] \(3\).*hi/s), stderr: '' });
  });

  test('names the inventory’s hosts that did not answer, and keeps to its ignore', async () => {
    const site = await fleet();
    const cwd = scratch({ 'inventory.yaml': JSON.stringify(inventory) });

    const { code, stdout, stderr } = await site.multi(['-i', 'inventory.yaml', '--discover', '-a', 'hi'], { cwd });

    expect([code, stdout.trim().split('\n').sort()]).toEqual([0, ['web10: hi', 'web2: hi']]);
    expect(stderr).toBe(
      'foca-multi: in the inventory, but not discovered: web[3-4]\nfoca-multi: ignored by the inventory: db1\n',
    );
  });

  test('names them to Nagios too', async () => {
    const site = await fleet();
    const cwd = scratch({ 'inventory.yaml': JSON.stringify(inventory) });

    const { stdout } = await site.multi(['-i', 'inventory.yaml', '--discover', '--nagios', 'hi'], { cwd });

    expect(stdout).toBe('web10: hi\nOK: web[2,10]\nNOT DISCOVERED: web[3-4]\n');
  });

  test('keeps a policy’s limit on hosts that did not answer', async () => {
    const site = await fleet();
    const policy = { tag: { db: ['db*'] }, constraint: { $db: { max_parallel: 1 } } };

    const rollout = await Rollout.prepare('db[1-3]', 'hi', { ...site.clientOptions, discover: true, policy });

    expect(rollout.plan().waves).toEqual([['db1'], ['db2'], ['db3']]);
  });

  test('finds a host that is busy sending', async () => {
    const site = await startSite();
    await site.startHost('web1', { flood: { cmd: 'yes', timeout: 120 } });
    const floods = Array.from({ length: 4 }, () =>
      site.launchMulti(['-w', 'web1', '--stream', 'flood'], { stdio: 'ignore' }),
    );
    const asker = await rawClient(site.pki, site.url, 'deploy', ['foca.c.deploy.*.asker.*']);
    await until(async () => (await site.ask('web1', '--status')).running === floods.length);

    for (let count = 1; count <= 30; count++) {
      asker.publish('foca.ping.deploy.asker', Buffer.alloc(0));
      await until(() => asker.heard.length === count);
    }

    expect(asker.heard).toHaveLength(30);
  });

  test('says so when nobody is connected', async () => {
    const site = await startSite();

    const ended = await site.multi(['--discover', 'hi']);

    expect(ended).toMatchObject({ code: 2, stderr: 'foca-multi: no host is connected to the broker\n' });
  });

  test.each([
    ['dies', (server) => server.kill()],
    ['freezes', (server) => server.freeze()],
  ])('gives no list if the broker %s meanwhile', async (_, strike) => {
    const site = await startSite({ hosts: ['web1', 'web2'] });
    await site.startHost('web1', { hi });
    const web2 = await rawClient(site.pki, site.url, 'web2', ['foca.ping.>']);
    const listing = site.multi(['--discover', '--list']);
    await until(() => web2.heard.length > 0);

    await strike(site.servers[0]);

    expect(await listing).toMatchObject({ code: 2, stdout: '', stderr: expect.stringContaining('cannot discover') });
  });

  test('ends at Ctrl-C', async () => {
    const site = await startSite();
    const web1 = await rawClient(site.pki, site.url, 'web1', ['foca.ping.>']);
    const { child, ended } = site.launchMulti(['--discover', 'hi']);
    await until(() => web1.heard.length > 0);

    child.kill('SIGINT');

    expect(await ended).toMatchObject({ code: 130, stderr: '' });
  });
});

test('the library selects from the connected hosts, and lists tags over them', async () => {
  const client = new FocaClient({ ...(await fleet()).clientOptions, inventory, discover: true });

  expect(await client.select('web*')).toEqual({ hosts: ['web2', 'web10'], ignored: [], absent: ['web3', 'web4'] });
  expect(await client.tags()).toContainEqual({ name: 'web', values: [], hosts: ['web2', 'web10'] });
});
