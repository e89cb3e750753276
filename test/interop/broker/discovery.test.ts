import { describe, expect, test } from 'vitest';
import { FocaClient } from '../../../src/index.js';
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

describe('a selection with discover', () => {
  async function select(hosts) {
    const warnings = [];
    const onWarning = ({ code }) => warnings.push(code);
    const client = new FocaClient({ ...(await fleet()).clientOptions, inventory, discover: true, onWarning });
    return { ...(await client.select(hosts)), warnings };
  }

  test.each(['web*', '@web'])('matches %s against the connected hosts', async (expression) => {
    expect((await select(expression)).hosts).toEqual(['web2', 'web10']);
  });

  test('keeps a host that is named outright, to be reported if it is away', async () => {
    expect((await select('@known')).hosts).toEqual(['web2', 'web3', 'web4']);
  });

  test('does not miss a host that is excluded', async () => {
    expect((await select({ include: '*', exclude: 'web3' })).absent).toEqual(['web4']);
  });

  test('refuses a wildcard that matches nothing', async () => {
    await expect(select('wbe*')).rejects.toThrow('no host that is connected to the broker matches "wbe*"');
  });

  test('warns of a tag that has no connected host', async () => {
    expect(await select('@web,@cache')).toMatchObject({ hosts: ['web2', 'web10'], warnings: ['none_connected'] });
  });
});
