import { randomBytes } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { subjectPermissions } from '../../../src/broker/subjects.js';
import { jwtSite } from '../../support/broker/jwt-site.js';
import { brokerConfig } from '../../support/broker/nats.js';
import { connects, startSite } from '../../support/broker/site.js';
import { jsonLines } from '../../support/fleet.js';
import { until } from '../../support/programs.js';

const COMMANDS = { hi: { cmd: 'echo hi' }, copy: { cmd: 'cat', stdin: '4M' }, large: { cmd: 'seq 300000' } };
const MEMBERS = { hosts: ['web1'], callers: ['deploy'] };
const [WEB1, DEPLOY] = [subjectPermissions('host', 'web1'), subjectPermissions('caller', 'deploy')];

const siteWith = (setting) => startSite({ edit: (config) => `${config}${setting}\n` });
const faultOf = (daemon, text) => until(async () => (await daemon.status()).broker_fault?.includes(text));

async function expectLargeCallToPass(site, web1, args = []) {
  const input = randomBytes(1_000_000).toString('hex');
  const { stdout } = await site.multi([...args, '--json', '--stdin', '-', '-w', 'web1', 'copy'], { input });
  const [result] = jsonLines(stdout);
  expect([result?.outcome, result?.stdout === input, connects(web1)]).toEqual(['ok', true, 1]);
}

describe('a max_payload', () => {
  test.each([32_768, 4096])('of %i in an account is honoured, in both directions', async (payload) => {
    const { site, argsFor } = await jwtSite({ payload });
    const web1 = await site.startHost('web1', COMMANDS, { args: await argsFor(WEB1) });

    await expectLargeCallToPass(site, web1, await argsFor(DEPLOY));
  });

  test('of the whole server is honoured', async () => {
    const site = await siteWith('max_payload: 32768');
    const web1 = await site.launchHost('web1', COMMANDS);
    await until(() => connects(web1) > 0, 5000);

    await expectLargeCallToPass(site, web1);
  });

  test('that is too small is named', async () => {
    const { site, argsFor } = await jwtSite({ payload: 512 });

    const web1 = await site.launchHost('web1', COMMANDS, { args: await argsFor(WEB1) });

    await faultOf(web1, 'its max_payload must be at least 4096, and is 512 for this login');
  });

  test('that is lowered without a word is named, and honoured from then on', async () => {
    const site = await startSite();
    const [server] = site.servers;
    const web1 = await site.startHost('web1', COMMANDS);
    await server.reconfigure(`${await brokerConfig(site.pki, server.port, MEMBERS)}max_payload: 8192\n`);

    expect((await site.ask('web1', 'large')).outcome).toBe('unconfirmed');

    await until(() => connects(web1) === 2);
    expect(web1.seen.stderr).toContain('its max_payload was lowered');
    expect((await site.ask('web1', 'large')).outcome).toBe('ok');
  });
});

describe('a limit of the broker is named', () => {
  test.each([
    ['max_subscriptions: 1', 'max_subscriptions'],
    ['max_subscription_tokens: 3', 'max_subscription_tokens'],
    ['max_control_line: 100', 'raise its max_control_line'],
    ['no_header_support: true', 'no_header_support'],
  ])('for %s', async (setting, text) => {
    const site = await siteWith(setting);

    const web1 = await site.launchHost('web1', COMMANDS);

    await until(() => web1.seen.stderr.includes('cannot use the broker'));
    expect((await web1.status()).broker_fault).toContain(text);
  });

  test('for max_connections', async () => {
    const site = await startSite({ edit: (config) => config.replace(/max_connections: \d+/, 'max_connections: 1') });
    await site.startHost('web1', COMMANDS);

    for (let count = 0; count < 5; count++) {
      expect((await site.multi(['-w', 'web1', 'hi'])).stderr).toContain('max_connections');
    }
  });

  test('for an account’s connections', async () => {
    const { site, argsFor } = await jwtSite({ conn: 1 });
    await site.startHost('web1', COMMANDS, { args: await argsFor(WEB1) });

    const { stderr } = await site.multi([...(await argsFor(DEPLOY)), '-w', 'web1', 'hi']);

    expect(stderr).toContain('raise the limit on connections of the account');
  });

  test('for credentials that expire while they are in use', async () => {
    const { site, argsFor } = await jwtSite();
    const args = await argsFor(WEB1, undefined, { exp: Math.ceil(Date.now() / 1000) + 6 });
    const web1 = await site.startHost('web1', COMMANDS, { args });

    await until(() => web1.seen.stderr.includes('does not accept the credentials'));

    expect(web1.seen.stderr).toMatch(/lost the broker.*the credentials in --broker-creds have expired/);
    expect((await web1.status()).broker_fault).toContain('expired');
  });
});

describe('a host that the broker refuses', () => {
  async function refusedHost() {
    const site = await startSite();
    await site.pki.client('web2');
    const web2 = await site.launchHost('web2', COMMANDS);
    const refusals = () => site.servers[0].log().split('authentication error').length - 1;
    return { site, web2, refusals };
  }

  test('says when it will try again, and tries at once after a reload that changes nothing', async () => {
    const { site, web2, refusals } = await refusedHost();
    const [server] = site.servers;
    await until(() => refusals() === 4, 60_000);
    await faultOf(web2, 'tries again');
    const { broker_fault } = await web2.status();
    expect(broker_fault).toMatch(/does not admit "web2".*; it tries again in about \d+s, or at a reload$/);
    await server.reconfigure(await brokerConfig(site.pki, server.port, { ...MEMBERS, hosts: ['web2'] }));

    web2.child.kill('SIGHUP');

    await until(() => connects(web2) === 1);
    expect(await web2.status()).not.toHaveProperty('broker_fault');
  });

  test('backs off also if it is its certificate that is not trusted', async () => {
    const [site, other] = [await startSite(), await startSite()];

    const args = ['--broker-ca', site.pki.path('ca.crt')];
    const web1 = await other.launchHost('web1', COMMANDS, { broker: site.url, args });

    await faultOf(web1, 'tries again');
    expect((await web1.status()).broker_fault).toContain('trust the certificate of "web1"');
  });
});
