import { expect, test } from 'vitest';
import { jsonLines } from '../support/fleet.js';
import { until } from '../support/programs.js';
import { EXAMPLES, MAKE_NEXT_VERSION, systemWithFoca } from './support/system.js';

const BOOT_ID = 'cat /proc/sys/kernel/random/boot_id';
const CONFIG = {
  include: 'recipes/self.yaml',
  commands: {
    note_boot: { cmd: `${BOOT_ID} >> /var/lib/foca/boots` },
    note_version: { cmd: 'curl -fsS localhost:6666/status | grep version >> /var/lib/foca/versions' },
  },
};

/** systemd mounts a new /proc for a sandboxed service, which would show it the real machine's boot id. */
const SEE_THIS_BOOT = '[Service]\nBindReadOnlyPaths=/proc/sys/kernel/random/boot_id\n';

/** The recipe, with the sudoers file and the drop-in edited as their comments say. */
async function systemWithRecipe() {
  const system = await systemWithFoca();
  await system.write('/etc/foca/commands.yaml', JSON.stringify(CONFIG));
  await system.write('/etc/systemd/system/foca.service.d/boot-id.conf', SEE_THIS_BOOT);
  await system.sh(`
    cp -r ${EXAMPLES}/recipes /etc/foca/recipes
    sed 's/^#foca/foca/' ${EXAMPLES}/recipes/sudoers > /etc/sudoers.d/foca
    sed 's/^#ProtectSystem/ProtectSystem/' ${EXAMPLES}/systemd/sudo.conf > /etc/systemd/system/foca.service.d/sudo.conf
    systemctl daemon-reload; systemctl restart foca`);
  return system;
}

const ROLL = ['-w', '127.0.0.1', '--json', '--window', '1', '--restart-timeout', '60s'];
const rollInside = async (system, line) =>
  jsonLines((await system.attempt(`foca-multi ${ROLL.join(' ')} ${line}`)).stdout)[0];

test('a rollout reboots the system, and checks the new boot', async () => {
  const system = await systemWithRecipe();
  const before = await system.sh(BOOT_ID);

  const rolled = await system.multi(...ROLL, '--before', 'note_boot', '--check', 'note_boot', 'host_reboot');

  expect(rolled.code, rolled.stdout).toBe(0);
  const after = await system.sh(BOOT_ID);
  expect(after).not.toBe(before);
  expect(await system.sh('cat /var/lib/foca/boots')).toBe(before + after);
  expect(await system.sh('grep -c \'"start".*host_reboot\' /var/log/foca/audit.log')).toBe('1\n');
});

test('a rollout upgrades Foca through Foca, and checks the new version', async () => {
  const system = await systemWithRecipe();
  await system.sh(`${MAKE_NEXT_VERSION}\ndpkg-deb -Zgzip -z1 --build /root/next /root/next.deb`);

  const result = await rollInside(system, '--check note_version --stdin /root/next.deb foca_upgrade');

  expect(result).toMatchObject({ outcome: 'ok' });
  expect(await system.sh('cat /var/lib/foca/versions; dpkg --audit; ls /var/tmp | grep -v systemd || true')).toBe(
    'version: 99.0.0\n',
  );
});

test('the upgrade refuses what is not a package of Foca', async () => {
  const system = await systemWithRecipe();

  const result = await rollInside(system, '--stdin /etc/passwd foca_upgrade');

  expect(result).toMatchObject({ outcome: 'failed', stderr: expect.stringContaining('not a .deb of Foca') });
});

test('a rollout restarts Foca, and a key outlives that', async () => {
  const system = await systemWithRecipe();
  const noteOnce = "curl -fsS -X POST -H 'Idempotency-Key: k' localhost:6666/note_boot";
  await system.sh(noteOnce);
  const pid = await system.property('MainPID');

  expect(await rollInside(system, 'foca_restart')).toMatchObject({ outcome: 'ok' });

  expect(await system.property('MainPID')).not.toBe(pid);
  expect(await system.sh(`${noteOnce}; wc -l < /var/lib/foca/boots`)).toBe('1\n');
});

test('Foca reloads itself', async () => {
  const system = await systemWithRecipe();
  await system.write('/etc/foca/commands.yaml', JSON.stringify({ ...CONFIG, commands: { fresh: { cmd: 'true' } } }));

  expect((await system.call('/foca_reload')).outcome).toBe('ok');

  expect((await system.call('/fresh')).outcome).toBe('ok');
});

test('with a broken commands file, nothing takes the daemon down', async () => {
  const system = await systemWithRecipe();
  const pid = await system.property('MainPID');
  await system.write('/etc/foca/commands.yaml', 'commands: [');

  for (const line of ['foca_reload', 'foca_restart', 'host_reboot', '--stdin /packages/foca_*.deb foca_upgrade']) {
    expect(await rollInside(system, line), line).toMatchObject({
      outcome: 'failed',
      stderr: expect.stringContaining('/etc/foca/commands.yaml'),
    });
  }

  expect(await system.property('MainPID')).toBe(pid);
});

test('on a full state disk, the daemon starts and serves, and a key runs only once there is room', async () => {
  const system = await systemWithFoca({ commands: { x: { cmd: 'echo x >> /tmp/runs' } } });
  await system.sh(`
    systemctl stop foca
    mount -t tmpfs -o size=64k,uid=foca tmpfs /var/lib/foca
    cat /dev/zero > /var/lib/foca/filler || true
    systemctl start foca`);

  expect(await rollInside(system, 'x')).toMatchObject({ outcome: 'busy', message: expect.stringContaining('space') });
  expect((await system.call('/x')).outcome).toBe('ok');
  await system.sh('rm /var/lib/foca/filler');

  await until(async () => (await rollInside(system, 'x')).ok);
  expect(await system.sh('cat /tmp/runs')).toBe('x\nx\n');
});
