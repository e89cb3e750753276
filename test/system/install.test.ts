import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { codeBlocks, manualPage, sectionOf } from '../support/manual.js';
import { run, until } from '../support/programs.js';
import { bootSystem, EXAMPLES, INSTALL, MAKE_NEXT_VERSION, systemWithFoca } from './support/system.js';

const UPGRADE = 'dpkg-deb -Znone --build /root/next /root/next.deb; apt-get install -y /root/next.deb';
const EDITED = { commands: { mine: { cmd: 'echo mine' } } };

test('on a system with no Node and no network, the installed .deb answers at once', async () => {
  const system = await bootSystem();
  expect((await system.attempt('command -v node nodejs')).code).toBe(1);
  expect(await system.sh('ls /sys/class/net')).toMatch(/^lo$/m);

  const printed = await system.sh(`${INSTALL} >/dev/null; curl -fsS 'localhost:6666/df?args=-h'`);

  expect(printed).toMatch(/^Filesystem +Size/);
  expect(await system.sh('curl -fsS localhost:6666/status')).toContain('launcher: native');
  expect(await system.sh('systemctl is-enabled foca; ps -o user= -p "$(systemctl show --value -p MainPID foca)"')).toBe(
    'enabled\nfoca\n',
  );
});

test('every part that loads at first use is in the .deb', async () => {
  const system = await systemWithFoca({
    include: `${EXAMPLES}/recipes/facts.yaml`,
    commands: { say: { cmd: 'echo {%word%}', params: { word: { pattern: '\\w+' } } } },
  });

  expect(await system.sh('foca-multi -N -w localhost --window 1 -p word=hi say')).toBe('hi\n');
  expect(JSON.parse((await system.call('/facts')).stdout).hostname).toBe('testhost');
  expect(await system.sh('curl -fsS localhost:6666/metrics')).toContain('foca_commands 2');
  expect(await system.sh('cd /root; foca ca init; foca ca issue web1')).toContain('web1.crt');
  await system.sh('echo FOCA_LAUNCHER=portable >> /etc/foca/environment; systemctl restart foca');
  expect((await system.call('/say?word=portable')).stdout).toBe('portable\n');
});

test('a server class can extend the packaged library', async () => {
  const system = await systemWithFoca();
  await system.write(
    '/etc/foca/closed.mjs',
    `import { FocaServer } from '/usr/lib/foca/dist/index.js';
    export default class extends FocaServer { validateRequest() { return { valid: false, message: 'Closed' }; } }`,
  );

  await system.sh('echo FOCA_SERVER_CLASS=/etc/foca/closed.mjs >> /etc/foca/environment; systemctl restart foca');

  expect(await system.call('/uptime')).toEqual({ outcome: 'forbidden', message: 'Closed' });
});

test("a bare foca check finds the service's file, wherever its environment puts it", async () => {
  const system = await systemWithFoca();
  expect(await system.sh('cd /; foca check --strict 2>&1')).toMatch(/^\/etc\/foca\/commands.yaml: \d+ command/m);

  await system.write('/srv/other.yaml', JSON.stringify(EDITED));
  await system.sh('echo FOCA_COMMANDS_FILE=/srv/other.yaml >> /etc/foca/environment');

  expect(await system.sh('cd /; foca check 2>&1')).toMatch(/^\/srv\/other.yaml: 1 command/m);
});

test.each([
  [
    'a commands file that only root can read',
    'chmod 600 commands.yaml',
    /commands.yaml: cannot read: permission denied/,
  ],
  [
    'a key that only root can read',
    'foca ca init --dir .; foca ca issue h --dir .; printf "FOCA_TLS_%s\\n" CERT=$PWD/h.crt KEY=$PWD/h.key >> environment',
    /h.key: cannot read: permission denied/,
  ],
  ['a port that is no number', 'printf "; a comment\\nFOCA_PORT=abc\\n" >> environment', /FOCA_PORT="abc"/],
  ['a misspelt variable', 'echo FOCA_HOTS=0.0.0.0 >> environment', /FOCA_HOTS has no effect; did you mean "FOCA_HOST"/],
  [
    "a drop-in's broken commands file",
    `mkdir /etc/systemd/system/foca.service.d; echo 'commands: 1' > other.yaml
    printf '[Service]\\nEnvironment=FOCA_COMMANDS_FILE=/etc/foca/other.yaml\\n' > /etc/systemd/system/foca.service.d/a.conf
    systemctl daemon-reload`,
    /other.yaml:1/,
  ],
])('a bare foca check by root finds %s', async (_, slip, message) => {
  const system = await systemWithFoca();
  await system.sh(`cd /etc/foca\n${slip}`);

  const { code, stderr } = await system.attempt('cd /root; foca check --strict');

  expect([code, stderr]).toEqual([1, expect.stringMatching(message)]);
});

test('an upgrade by one of its own commands finishes before the daemon restarts', async () => {
  const system = await systemWithFoca({ commands: { upgrade: { cmd: 'sudo -n dpkg -i /root/next.deb' } } });
  await system.sh(`${MAKE_NEXT_VERSION}
    dpkg-deb -Znone --build /root/next /root/next.deb
    echo 'foca ALL=(root) NOPASSWD: /usr/bin/dpkg -i /root/next.deb' > /etc/sudoers.d/foca
    mkdir /etc/systemd/system/foca.service.d
    sed 's/^#ProtectSystem/ProtectSystem/' ${EXAMPLES}/systemd/sudo.conf > /etc/systemd/system/foca.service.d/sudo.conf
    systemctl daemon-reload; systemctl restart foca`);

  expect(await system.call('/upgrade')).toMatchObject({ outcome: 'ok' });

  expect(await system.sh('dpkg --audit')).toBe('');
  await until(async () => (await system.attempt('curl -fsS localhost:6666/status')).stdout.includes('99.0.0'), 60_000);
});

test('the .deb warns of an archive that would run in its place', async () => {
  const system = await bootSystem();
  await system.sh('tar -xzf /packages/foca-*.tar.gz -C /usr/local --strip-components=1');

  expect(await system.sh(`${INSTALL} 2>&1`)).toContain('/usr/local/lib/systemd/system/foca.service is used in place');
});

test('an upgrade restarts the daemon, and keeps an edited commands file', async () => {
  const system = await systemWithFoca(EDITED);

  await system.sh(`${MAKE_NEXT_VERSION}\n${UPGRADE}`);

  expect(await system.sh('curl -fsS localhost:6666/status')).toContain('version: 99.0.0');
  expect((await system.call('/mine')).stdout).toBe('mine\n');
});

test('with --force-confold, an edited file is kept when the shipped one has changed too', async () => {
  const system = await systemWithFoca(EDITED);

  await system.sh(`${MAKE_NEXT_VERSION}
    echo '# changed' >> /root/next/etc/foca/commands.yaml
    ${UPGRADE} -o Dpkg::Options::=--force-confold`);

  expect((await system.call('/mine')).stdout).toBe('mine\n');
});

test('an upgrade leaves a disabled service off', async () => {
  const system = await systemWithFoca();
  await system.sh('systemctl disable --now foca');

  await system.sh(`${MAKE_NEXT_VERSION}\n${UPGRADE}`);

  expect([await system.property('ActiveState'), await system.property('UnitFileState')]).toEqual([
    'inactive',
    'disabled',
  ]);
});

test('a removal stops the daemon, and a new install serves the same commands', async () => {
  const system = await systemWithFoca(EDITED);

  await system.sh('apt-get remove -y foca');
  expect((await system.attempt('pgrep -u foca')).stdout).toBe('');
  await system.sh(INSTALL);

  expect((await system.call('/mine')).stdout).toBe('mine\n');
});

test('a purge leaves only the audit log', async () => {
  const system = await systemWithFoca(EDITED);
  await system.call('/mine');
  await system.sh('systemctl enable foca.socket');

  await system.sh('apt-get purge -y foca');

  expect(await system.sh("find /etc /usr /var /run -iname '*foca*' -not -path '/run/systemd/*'")).toBe(
    '/var/log/foca\n',
  );
  expect(await system.sh('cat /var/log/foca/audit.log')).toContain('"command":"mine"');
  expect((await system.attempt('pgrep -u foca')).stdout).toBe('');
});

test('the archive runs from any folder, and through a link', async () => {
  const system = await bootSystem();

  const printed = await system.sh(`
    mkdir '/opt/my tools'; tar -xzf /packages/foca-*.tar.gz -C '/opt/my tools'
    ln -s '/opt/my tools'/foca-*/bin/foca /root/link
    cd /root; ./link init; ./link check --strict`);

  expect(printed).toMatch(/^uptime +Time since boot/m);
});

test("the manual's commands make a service of the archive", async () => {
  const system = await bootSystem();
  const manual = await system.sh("tar -xzOf /packages/foca-*.tar.gz --wildcards '*/docs/deployment.md'");
  const [commands] = codeBlocks(sectionOf(manual, 'The archive'), 'sh');

  const printed = await system.sh(`cd /packages\n${commands.replace(/foca-\S+\.tar\.gz/, 'foca-*.tar.gz')}`);

  expect(printed).toContain('load average');
});

test.each(['foca.service', 'foca.socket'])("the manual's commands move the archive's %s to the .deb", async (unit) => {
  const scriptsUnder = (heading) => codeBlocks(sectionOf(manualPage('deployment.md'), heading), 'sh');
  const [installArchive] = scriptsUnder('The archive');
  const [move] = scriptsUnder('Moving to the .deb');
  const [, useSocket] = scriptsUnder('The service');
  const system = await bootSystem();
  await system.sh(`cd /packages\n${installArchive.replace(/foca-\S+\.tar\.gz/, 'foca-*.tar.gz')}`);
  await system.write('/etc/foca/commands.yaml', JSON.stringify(EDITED));
  await system.sh(`systemctl disable --now foca.service; systemctl enable --now ${unit}`);

  await system.sh(`cd /packages\n${move.replace(/^npm .*/m, '').replace(/\.\/foca_\S+/, '-y ./foca_*.deb')}`);
  if (unit === 'foca.socket') await system.sh(useSocket);

  expect((await system.call('/mine')).stdout).toBe('mine\n');
  expect(await system.sh(`systemctl is-active ${unit}; find /usr/local -name 'foca*' -path '*/systemd/*'`)).toBe(
    'active\n',
  );
  expect(await system.sh(`readlink /proc/${await system.property('MainPID')}/exe`)).toBe(
    '/usr/lib/foca/runtime/node\n',
  );
});

test('lintian finds no error that is not overridden, and only the bundled Node has overrides', async () => {
  const deb = readdirSync(inject('packages')).find((name) => name.endsWith('.deb'));

  // With --show-overrides its exit code counts overridden errors too, so the lines are what is checked.
  const { stdout } = await run('lintian', ['--show-overrides', join(inject('packages'), deb)]);

  const tags = stdout.split('\n').filter((line) => /^[EWO]: /.test(line));
  expect(tags.filter((line) => line.startsWith('E') || !line.endsWith('[usr/lib/foca/runtime/node]'))).toEqual([]);
  expect(tags).toContainEqual(expect.stringMatching(/^O: foca: embedded-library/));
});
