import { X509Certificate } from 'node:crypto';
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { FocaClient } from '../../src/index.js';
import { init, sign } from '../../src/pki/ca/authority.js';
import { writeRequest } from '../../src/pki/ca/requests.js';
import { startDaemon } from '../support/daemon.js';
import { authority } from '../support/identity.js';
import { foca, focaMulti, focaPath, launch, multiPath, root, run, shellCommand, until } from '../support/programs.js';
import { scratch } from '../support/scratch.js';

const patience = { timeout: 300_000 };
const RECIPES = `${root}examples/recipes`;
const SCRIPT = `${RECIPES}/bin/renew-certificates.mjs`;

/** Hosts whose keys were made where they are, with certificates for two days. They share one address. */
async function startSite(count, reloadWrapper = 'exec "$@"') {
  const pki = await authority();
  await pki.client('deploy');
  // This foca-multi notes all that goes to the hosts and comes back.
  const tap = `#!/bin/sh\ntee -a "\${0%/*}/wire" | ${shellCommand(multiPath)} "$@" | tee -a "\${0%/*}/wire"\n`;
  const bin = scratch({
    foca: `#!/bin/sh\nexec ${shellCommand(focaPath)} "$@"\n`,
    'foca-multi': tap,
    wrapper: `#!/bin/sh\n${reloadWrapper}\n`,
  });
  const env = { PATH: `${bin}:${process.env.PATH}` };

  async function startHost(name) {
    const home = scratch({ 'tls/.keep': '' });
    const path = (file) => join(home, file);
    await writeRequest(home, [name, '127.0.0.1']);
    await sign(pki.path(''), path(`${name}.csr`), undefined, 2, 'server');
    renameSync(path(`${name}.key`), path('host.key'));
    cpSync(pki.path(`${name}.crt`), path('tls/host.crt'));
    cpSync(pki.path('ca.crt'), path('ca.crt'));
    symlinkSync(`${RECIPES}/bin`, path('bin'));
    const recipe = readFileSync(`${RECIPES}/certificates.yaml`, 'utf8').replaceAll('/etc/foca', home);
    writeFileSync(
      path('recipe.yaml'),
      recipe.replace('foca, reload', `wrapper, foca, reload, --control-socket, ${home}/control`),
    );
    const config = {
      include: path('recipe.yaml'),
      commands: { hi: { cmd: 'echo hi' } },
      access: { deploy: { cert: 'deploy', commands: '*' } },
    };
    const args = [
      '--tls-cert',
      path('tls/host.crt'),
      '--tls-key',
      path('host.key'),
      '--tls-ca',
      path('ca.crt'),
      '--control-socket',
      path('control'),
    ];
    const daemon = await startDaemon(config, { args, env });
    return { ...daemon, name, path, certificate: () => readFileSync(path('tls/host.crt'), 'utf8') };
  }

  const hosts = await Promise.all(Array.from({ length: count }, (_, index) => startHost(`web${index + 1}`)));
  const all = hosts.map(({ host }) => host).join();
  const files = { tlsCa: pki.path('ca.crt'), tlsCert: pki.path('deploy.crt'), tlsKey: pki.path('deploy.key') };
  const flags = ['--tls-ca', files.tlsCa, '--tls-cert', files.tlsCert, '--tls-key', files.tlsKey];
  const client = new FocaClient(files);
  const daysOf = ({ status }) => Math.round((Date.parse(status.tlsExpires) - Date.now()) / 86_400_000);
  const startRenewal = (days = '20', more = [], options = {}) =>
    launch(SCRIPT, ['--dir', pki.path(''), '--days', days, all, '--', ...flags, ...more], { env, ...options });
  return {
    ...{ pki, hosts, all, client, bin, flags, startRenewal },
    renew: (days, more) => startRenewal(days, more).ended,
    daysServed: async () => (await client.status(all)).map(daysOf),
  };
}

test('five daemons are renewed under load with no failed call, and no key leaves its host', patience, async () => {
  const { pki, hosts, all, client, bin, renew, daysServed } = await startSite(5);
  const outcomes = [];
  let isRenewing = true;
  const callers = [1, 2].map(async () => {
    for (let rounds = 0; isRenewing && rounds < 10_000; rounds++) {
      for (const { outcome } of await client.run(all, 'hi')) outcomes.push(outcome);
    }
  });

  const { code, stdout } = await renew();
  isRenewing = false;
  await Promise.all(callers);

  expect([code, stdout.endsWith('5 of 5 renewed\n'), await daysServed()]).toEqual([0, true, Array(5).fill(20)]);
  expect([outcomes.length > 50, new Set(outcomes)]).toEqual([true, new Set(['ok'])]);
  const wire = readFileSync(join(bin, 'wire'), 'utf8');
  expect([wire.includes('CERTIFICATE REQUEST'), wire.includes('PRIVATE KEY')]).toEqual([true, false]);
  expect(readdirSync(pki.path('')).filter((name) => /^web.*\.key$/.test(name))).toEqual([]);
  const { subjectAltName, keyUsage } = new X509Certificate(hosts[0].certificate());
  expect([subjectAltName, keyUsage]).toEqual(['DNS:web1, IP Address:127.0.0.1', ['1.3.6.1.5.5.7.3.1']]);
});

test.each([
  [['web2', '127.0.0.1'], 'is for another key'],
  [['deploy'], 'is not for 127.0.0.1'],
  [['web1', '127.0.0.1', 'deploy'], 'also for "deploy"'],
  [['admin', '127.0.0.1'], 'there is no'],
])('a host that asks for %j gets nothing, and the others are renewed', patience, async (names, why) => {
  const { pki, hosts, client, renew, daysServed } = await startSite(2);
  const [rogue] = hosts;
  cpSync(rogue.path('host.key'), rogue.path(`${names[0]}.key`));
  await writeRequest(rogue.path(''), names);
  const recipe = readFileSync(rogue.path('recipe.yaml'), 'utf8');
  writeFileSync(rogue.path('recipe.yaml'), recipe.replace(/\[.*, request, .*\]/, `[cat, ${names[0]}.csr]`));
  await rogue.reload({ ca: pki.ca });
  const issued = () => ['web1', 'deploy'].map((name) => readFileSync(pki.path(`${name}.crt`), 'utf8'));
  const before = issued();

  const { code, stderr } = await renew();

  expect([code, stderr, await daysServed()]).toEqual([1, expect.stringContaining(why), [2, 20]]);
  expect([issued(), existsSync(pki.path('admin.crt'))]).toEqual([before, false]);
  expect((await client.run(rogue.host, 'hi'))[0].ok).toBe(true);
});

test("a run fails when the authority's end cuts it short, and still tells a failed install", patience, async () => {
  const { hosts, renew } = await startSite(1);

  const cutShort = await renew('20000');
  writeFileSync(join(hosts[0].dir, 'commands.yaml'), 'commands: [');
  const notInstalled = await renew('20000');

  expect(cutShort).toMatchObject({ code: 1, stdout: expect.stringContaining('1 of 1 renewed') });
  expect(cutShort.stderr).toMatch(/^the authority ends on \d{4}-.*; rotate it, or lower --days\n$/);
  expect(notInstalled).toMatchObject({ stdout: '0 of 1 renewed\n', stderr: expect.stringContaining('not installed') });
});

test("the authority's certificate serves however it was saved", patience, async () => {
  const { pki, renew } = await startSite(1);
  writeFileSync(pki.path('ca.crt'), `\ufeff${readFileSync(pki.path('ca.crt'), 'utf8')}`, 'utf16le');

  expect(await renew()).toMatchObject({ code: 0, stdout: expect.stringContaining('1 of 1 renewed') });
});

test("a host's own files serve however they were saved, and an undo keeps their bytes", patience, async () => {
  const { hosts, renew, daysServed } = await startSite(2);
  for (const { path } of hosts) {
    for (const file of ['ca.crt', 'host.key', 'tls/host.crt'].map(path))
      writeFileSync(file, `\ufeff${readFileSync(file, 'utf8').replaceAll('\n', '\r\n')}`, 'utf16le');
  }
  const [, broken] = hosts;
  writeFileSync(join(broken.dir, 'commands.yaml'), 'commands: [');
  const before = readFileSync(broken.path('tls/host.crt'));

  const { stderr } = await renew();

  expect([await daysServed(), stderr]).toEqual([[20, 2], expect.stringContaining('not installed')]);
  expect(readFileSync(broken.path('tls/host.crt'))).toEqual(before);
});

test('a waiting edit that shuts the script out stops it at the first host', patience, async () => {
  const { hosts, renew, daysServed } = await startSite(2);
  for (const { dir } of hosts) {
    const file = join(dir, 'commands.yaml');
    writeFileSync(file, readFileSync(file, 'utf8').replace(/["']\*["']/, '[hi]'));
  }

  const { code, stderr } = await renew();

  expect([code, stderr]).toEqual([1, expect.stringMatching(/now refuses this script.*1 more not tried/s)]);
  const days = await daysServed();
  expect(days.toSorted()).toEqual([2, 20]);
  expect(stderr).toContain(`not tried: ${hosts[days.indexOf(2)].host}\n`);
});

test('a flag that the checks cannot take fails the script before any host is changed', patience, async () => {
  const { renew, daysServed } = await startSite(1);

  const { code, stderr } = await renew('20', ['--window', '1']);

  expect([code, stderr, await daysServed()]).toEqual([2, expect.stringContaining('--window'), [2]]);
});

test.each([
  [['--days', '30d', 'web1'], '--days takes a whole number'],
  [['--days', '0', 'web1'], '--days takes a whole number'],
  [['web1', 'web2'], 'with commas between them'],
  [['web1', '--tls-ca', 'ca.crt'], "'--tls-ca'"],
  [[], 'no hosts are given'],
])('the arguments %j are refused with the reason', async (args, why) => {
  expect(await run(SCRIPT, args)).toMatchObject({ code: 2, stderr: expect.stringContaining(why) });
});

describe('a run that is stopped says how far it got', () => {
  async function whileReloading() {
    const waitsWhileHeld = 'cd "$(dirname "$0")"; touch reloading; while [ -e held ]; do sleep 0.05; done; exec "$@"';
    const site = await startSite(2, waitsWhileHeld);
    writeFileSync(join(site.bin, 'held'), '');
    const renewal = site.startRenewal('20', [], { detached: true });
    await until(() => existsSync(join(site.bin, 'reloading')), 60_000);
    return { ...site, ...renewal, release: () => rmSync(join(site.bin, 'held')) };
  }

  test('Ctrl-C leaves the host in hand in doubt, and the next run finishes', patience, async () => {
    const { child, ended, release, renew, daysServed } = await whileReloading();

    process.kill(-child.pid, 'SIGINT');

    expect(await ended).toMatchObject({
      code: 130,
      stdout: '0 of 2 renewed\n',
      stderr: expect.stringMatching(/: it may have either certificate: interrupted\nstopped, with 1 more not tried: /),
    });
    release();
    expect([(await renew()).code, await daysServed()]).toEqual([0, [20, 20]]);
  });

  test('SIGTERM to the script alone lets it finish that host', patience, async () => {
    const { child, ended, release, daysServed } = await whileReloading();

    child.kill('SIGTERM');
    release();

    expect(await ended).toMatchObject({ code: 143, stdout: expect.stringContaining('1 of 2 renewed') });
    expect((await daysServed()).sort()).toEqual([2, 20]);
  });
});

test('a host moves to a new authority through the recipe', patience, async () => {
  const { pki, hosts, flags } = await startSite(1);
  const [{ host, path }] = hosts;
  const fresh = await authority();
  await fresh.client('deploy');
  const trust = async (...certificates) => {
    for (const file of [path('ca.crt'), pki.path('ca.crt')]) writeFileSync(file, certificates.join(''));
    await foca(['reload', '--control-socket', path('control')]);
  };
  const ask = (credentials, ...words) => focaMulti([...credentials, '-w', host, '-N', ...words]);
  const freshFlags = flags.map((word) => word.replace(pki.path(''), fresh.path('')));

  await trust(pki.ca, fresh.ca);
  writeFileSync(fresh.path('web1.csr'), (await ask(flags, 'certificate_request')).stdout);
  await foca(['ca', 'sign', fresh.path('web1.csr'), '--dir', fresh.path(''), '--only', 'server']);
  await ask(flags, '--stdin', fresh.path('web1.crt'), 'certificate_install');
  await trust(fresh.ca);

  expect([(await ask(freshFlags, 'hi')).stdout, (await ask(flags, 'hi')).code]).toEqual(['hi\n', 1]);
});

test('a certificate that is served, though its file was put back, does not count as renewed', patience, async () => {
  const reachesOnlyOnce = 'cd "$(dirname "$0")"; [ -e reached ] || "$@"; touch reached; exit 1';
  const { renew, daysServed } = await startSite(1, reachesOnlyOnce);

  const { code, stdout, stderr } = await renew();

  expect([code, stdout, await daysServed()]).toEqual([1, '0 of 1 renewed\n', [20]]);
  expect(stderr).toContain('reload the daemon, in case it has read the new one');
});

describe('the old certificate goes on serving', () => {
  test('if the new one does not fit', patience, async () => {
    const { pki, hosts, client, daysServed } = await startSite(2);
    const [host, other] = hosts;
    const stranger = scratch();
    await init(stranger, 30);
    const signed = async (dir, names, days, only) => {
      await sign(dir, host.path('web1.csr'), names, days, only);
      return readFileSync(join(dir, 'web1.crt'), 'utf8');
    };
    const before = host.certificate();
    const cases = [
      ['junk', 'not a PEM certificate'],
      [other.certificate(), "not for this host's key"],
      [await signed(stranger, undefined, 20), "not signed by this host's authority"],
      [await signed(pki.path(''), undefined, -1), 'and so not now'],
      [await signed(pki.path(''), undefined, 1), 'sooner than the one in use'],
      [await signed(pki.path(''), ['web1'], 20), 'lacks the name 127.0.0.1'],
      [await signed(pki.path(''), undefined, 20, 'client'), 'fewer sides'],
    ];

    for (const [stdin, why] of cases) {
      expect(await client.run(host.host, 'certificate_install', { stdin })).toMatchObject([
        { ok: false, stderr: expect.stringContaining(why) },
      ]);
    }

    expect([host.certificate(), await daysServed()]).toEqual([before, [2, 2]]);
  });

  test('if a reload reaches the daemon and then fails', patience, async () => {
    const { hosts, renew, daysServed } = await startSite(1, '"$@"; exit 1');
    const before = hosts[0].certificate();

    const { code, stderr } = await renew();

    expect([code, stderr]).toEqual([1, expect.stringContaining('the old certificate is back in place')]);
    expect([hosts[0].certificate(), await daysServed()]).toEqual([before, [2]]);
  });

  test('if the daemon cannot reload', patience, async () => {
    const { hosts, renew, daysServed } = await startSite(1);
    const before = hosts[0].certificate();
    writeFileSync(join(hosts[0].dir, 'commands.yaml'), 'commands: [');

    const { code, stderr } = await renew();

    expect([code, stderr]).toEqual([1, expect.stringContaining('the old certificate is back in place')]);
    expect([hosts[0].certificate(), await daysServed(), readdirSync(hosts[0].path('tls'))]).toEqual([
      before,
      [2],
      ['.keep', 'host.crt'],
    ]);
  });
});
