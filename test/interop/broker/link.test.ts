import { once } from 'node:events';
import { copyFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { createAccount } from '@nats-io/jwt';
import { describe, expect, test } from 'vitest';
import { subjectPermissions } from '../../../src/broker/subjects.js';
import { jwtSite } from '../../support/broker/jwt-site.js';
import { brokerConfig } from '../../support/broker/nats.js';
import { streamOpener } from '../../support/broker/raw-client.js';
import { connects, startSite } from '../../support/broker/site.js';
import { relayTo } from '../../support/fleet.js';
import { authority } from '../../support/identity.js';
import { GATED, pidsIn } from '../../support/processes.js';
import { focaMulti, until } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

const hi = { cmd: 'echo hi' };

describe('a daemon whose broker is away', () => {
  async function orphan() {
    const site = await startSite({ hosts: ['localhost'] });
    await site.servers[0].kill();
    const daemon = await site.launchHost('localhost', { hi });
    await until(() => daemon.seen.stderr.includes('connection refused'));
    return { site, daemon };
  }

  test('serves its own port, and shows the link as down', async () => {
    const { site, daemon } = await orphan();

    const direct = await focaMulti([...site.tlsArgs('deploy'), '-w', `localhost:${daemon.port}`, '-N', 'hi']);

    expect(direct.stdout).toBe('hi\n');
    expect(await daemon.status()).toMatchObject({
      broker: 'disconnected',
      broker_fault: `cannot use the broker at ${site.url}: connection refused`,
    });
    expect((await daemon.local('/metrics')).text).toContain('foca_broker_connected 0');
  });

  test('fails --status', async () => {
    const { site, daemon } = await orphan();

    const ended = await focaMulti([...site.tlsArgs('deploy'), '-w', `localhost:${daemon.port}`, '--status']);

    expect(ended).toMatchObject({ code: 1, stderr: expect.stringContaining('cannot use the broker') });
  });

  test('connects when the broker comes, and again after its restart', async () => {
    const { site, daemon } = await orphan();

    await site.servers[0].start();
    await until(() => connects(daemon) === 1);
    await site.servers[0].kill();
    await site.servers[0].start();
    await until(() => connects(daemon) === 2);

    expect((await site.ask('localhost', 'hi')).outcome).toBe('ok');
    expect((await daemon.local('/metrics')).text).toMatch(/foca_broker_connected 1\n.*foca_broker_fault 0\n/s);
  });

  test('stops when it is told to, even while its broker is frozen', async () => {
    const site = await startSite();
    const web1 = await site.startHost('web1', { hi });
    site.servers[0].freeze();

    web1.child.kill('SIGTERM');

    expect((await web1.ended).code).toBe(0);
  });
});

describe('one line names the cause', () => {
  const lineFor = (site, cause) => `foca-multi: cannot use the broker at ${site.url}: ${cause}\n`;
  const ask = (site, args) => focaMulti(['--broker', site.url, ...args, '-w', 'web1', 'hi']);

  test('when the broker does not list the caller', async () => {
    const site = await startSite();
    await site.pki.client('intern');

    const stderr = lineFor(site, 'it does not admit "intern"; list it in the --callers of "foca broker-config"');
    expect(await ask(site, site.tlsArgs('intern'))).toMatchObject({ code: 2, stderr });
  });

  test('when a host’s certificate is used to call', async () => {
    const site = await startSite();

    expect((await ask(site, site.tlsArgs('web1'))).stderr).toContain('it does not admit "web1" as a caller; list it');
  });

  test('when the broker is of another authority', async () => {
    const [site, other] = [await startSite(), await authority()];

    const { stderr } = await ask(site, [...site.tlsArgs('deploy'), '--tls-ca', other.path('ca.crt')]);

    expect(stderr).toMatch(/^[^\n]*its certificate is not trusted: .* --broker-ca\n$/);
  });

  test('when the caller is of another authority', async () => {
    const [site, other] = [await startSite(), await startSite()];

    const { stderr } = await ask(site, [...other.tlsArgs('deploy'), '--broker-ca', site.pki.path('ca.crt')]);

    expect(stderr).toMatch(/^[^\n]* not trust the certificate of "deploy", or that has expired\n$/);
  });

  test('when the broker’s certificate is for another name', async () => {
    const site = await startSite({ edit: (config) => config.replace(/localhost\.(crt|key)/g, 'web1.$1') });

    expect((await ask(site, site.tlsArgs('deploy'))).stderr).toBe(
      lineFor(site, 'its certificate is for another name; dial it by one that it was issued for'),
    );
  });

  test('when the broker has no TLS', async () => {
    const site = await startSite({ edit: (config) => config.match(/^listen.*/m)[0] });

    expect((await ask(site, site.tlsArgs('deploy'))).stderr).toBe(lineFor(site, 'it does not offer TLS'));
  });

  test('when the broker is frozen, and a rollout leaves no journal', async () => {
    const site = await startSite();
    const cwd = scratch();
    site.servers[0].freeze();

    const { stderr } = await site.multi(['-t', '1', '-w', 'web1', '--journal', 'j', 'hi'], { cwd });

    expect(stderr).toBe(lineFor(site, 'it did not answer as a NATS server within 1s'));
    expect(readdirSync(cwd)).toEqual([]);
  });

  test('when the broker does not list a host, until SIGHUP gives it a new list', async () => {
    const site = await startSite();
    const [server] = site.servers;
    await site.pki.client('web2');
    const web2 = await site.launchHost('web2', { hi });
    await until(() => server.log().split('authentication error').length > 2);

    await server.reconfigure(await brokerConfig(site.pki, server.port, { hosts: ['web[1-2]'], callers: ['deploy'] }));

    await until(() => connects(web2) === 1);
    expect(web2.seen.stderr.match(/it does not admit .."?web2.*--hosts/g)).toHaveLength(1);
  });
});

describe('a reload with another certificate', () => {
  async function reloadable(hosts = ['web1']) {
    const site = await startSite({ hosts });
    const web1 = await site.startHost('web1', { hi, slow: { cmd: GATED } });
    const install = (pki, name) => {
      for (const end of ['crt', 'key']) copyFileSync(pki.path(`${name}.${end}`), site.pki.path(`web1.${end}`));
      web1.child.kill('SIGHUP');
      return until(() => /commands reloaded|not reloaded/.test(web1.seen.stderr));
    };
    return { site, web1, install };
  }

  test('takes effect for new calls, and for the link when no call is under way', async () => {
    const { site, web1, install } = await reloadable();
    const underWay = site.ask('web1', 'slow');
    await pidsIn(web1.dir);
    await site.pki.client('web1', 5);

    await install(site.pki, 'web1');

    await until(() => web1.seen.stderr.includes('admitted the renewed files'));
    const open = await streamOpener(site.pki, site.url, 'deploy');
    const socket = connect({ socket: open('web1'), servername: 'web1', ...site.pemOf('deploy') });
    await once(socket, 'secureConnect');
    expect(socket.getPeerX509Certificate().toString().trim()).toBe(site.pemOf('web1').cert.trim());
    socket.destroy();
    expect(connects(web1)).toBe(1);
    writeFiles(web1.dir, { go: '' });
    expect(await underWay).toMatchObject({ outcome: 'ok' });
    await until(() => connects(web1) === 2);
    expect((await site.ask('web1', 'hi')).outcome).toBe('ok');
  });

  test('moves the host to its new name', async () => {
    const { site, web1, install } = await reloadable(['web1', 'web2']);

    await install(site.pki, 'web2');

    await until(() => connects(web1) === 2);
    expect((await site.multi(['--discover', 'hi'])).stdout).toBe('web2: hi\n');
  });

  test.each([
    ['of another authority', 'web1', () => authority()],
    ['for a name that is not listed', 'web7', (site) => site.pki],
  ])('%s leaves the host within reach, and --status says why', async (_, name, authorityOf) => {
    const { site, web1, install } = await reloadable();
    const pki = await authorityOf(site);
    await pki.client(name);

    await install(pki, name);

    await until(() => web1.seen.stderr.includes('the old ones stay in use'));
    expect((await site.ask('web1', 'hi')).outcome).toBe('ok');
    expect(await site.ask('web1', '--status')).toMatchObject({
      ok: false,
      broker: 'connected',
      message: expect.stringContaining('the renewed files do not work'),
    });
  });

  test('that is refused does not keep the host from coming back after a restart of the broker', async () => {
    const { site, web1, install } = await reloadable();
    await site.pki.client('web7');
    await install(site.pki, 'web7');

    await site.servers[0].kill();
    await site.servers[0].start();

    await until(() => connects(web1) === 2);
    expect(await site.ask('web1', '--status')).toMatchObject({
      broker_fault: expect.stringContaining('renewed files'),
    });
  });

  test('leaves no fault behind if the old connection dies while the new one waits', async () => {
    const site = await startSite();
    const relay = await relayTo(site.servers[0].port);
    const web1 = await site.startHost('web1', { slow: { cmd: GATED } }, { broker: relay.host });
    const underWay = site.ask('web1', 'slow');
    await pidsIn(web1.dir);
    await site.pki.client('web1', 5);
    web1.child.kill('SIGHUP');
    await until(() => web1.seen.stderr.includes('admitted the renewed files'));

    [...relay.sockets][0].destroy();

    await until(() => connects(web1) === 2);
    expect(await web1.status()).not.toHaveProperty('broker_fault');
    expect((await underWay).outcome).toBe('unconfirmed');
    writeFiles(web1.dir, { go: '' });
  });

  test('fails if that could not log in at all', async () => {
    const { site, web1, install } = await reloadable();
    await site.pki.client('spare', 30, [], 'server');

    await install(site.pki, 'spare');

    expect(web1.seen.stderr).toMatch(/not reloaded.*not valid for a client/);
    expect((await site.ask('web1', 'hi')).outcome).toBe('ok');
  });
});

describe('a broker that uses JWTs', () => {
  const DEPLOY = subjectPermissions('caller', 'deploy');

  test('carries calls for those who bring --broker-creds', async () => {
    const { site, argsFor } = await jwtSite();
    await site.startHost('web1', { hi }, { args: await argsFor(subjectPermissions('host', 'web1')) });

    expect((await site.multi([...(await argsFor(DEPLOY)), '--discover', 'hi'])).stdout).toBe('web1: hi\n');
  });

  test('takes a .creds file that was saved on Windows', async () => {
    const { site, argsFor } = await jwtSite();
    const args = await argsFor(DEPLOY);
    const text = `\ufeff${readFileSync(args.at(-1), 'utf8').replaceAll('\n', '\r\n')}`;
    const file = join(scratch({ creds: Buffer.from(text, 'utf16le') }), 'creds');

    expect((await site.ask('web1', ...args, '--broker-creds', file, 'hi')).message).toMatch(/^no host is connected/);
  });

  test('is said to ask for them', async () => {
    const { site, own } = await jwtSite();

    const { stderr } = await site.multi(['--broker-ca', own.path('ca.crt'), '-w', 'web1', 'hi']);

    expect(stderr).toContain('it asks for --broker-creds');
  });

  test('is said to refuse those of another account', async () => {
    const { site, argsFor } = await jwtSite();

    const { stderr } = await site.multi([...(await argsFor(DEPLOY, createAccount())), '-w', 'web1', 'hi']);

    expect(stderr).toContain('it does not accept the credentials');
  });

  test('may keep a caller from some hosts', async () => {
    const { site, argsFor } = await jwtSite();
    const args = await argsFor({ ...DEPLOY, publish: ['foca.h.db1.deploy.>'] });

    expect(await site.ask('web1', ...args, 'hi')).toMatchObject({
      outcome: 'unreachable',
      message: 'the broker does not let "deploy" call it',
    });
  });
});
