import { expect, test } from 'vitest';
import { until } from '../support/programs.js';
import { systemWithFoca } from './support/system.js';

const saying = (word) => JSON.stringify({ commands: { say: { cmd: ['echo', word] } } });
const reloadMetric = (system) => system.sh('curl -fsS localhost:6666/metrics | grep ^foca_last_reload_success');

test('a start returns only when the daemon listens', async () => {
  const system = await systemWithFoca();

  const replies = await system.sh('for _ in 1 2 3; do systemctl restart foca; curl -fsS localhost:6666/-/health; done');

  expect(replies).toBe('ok\nok\nok\n');
});

test('a start fails when the port is taken, and the journal has the cause as an error', async () => {
  const system = await systemWithFoca();
  await system.sh('systemctl stop foca; systemd-run --socket-property ListenStream=127.0.0.1:6666 /bin/true');

  const { code } = await system.attempt('systemctl start foca');

  expect(code).not.toBe(0);
  await until(async () => (await system.sh('journalctl -t foca -p err')).includes('address already in use'));
});

test('a reload returns when the new commands serve', async () => {
  const system = await systemWithFoca();
  const pid = await system.property('MainPID');
  await system.write('/etc/foca/commands.yaml', saying('new'));

  expect(await system.sh('systemctl reload foca; curl -fsS localhost:6666/say')).toBe('new\n');
  expect(await system.property('MainPID')).toBe(pid);
});

test('a reload of a typo fails, sets the metric to 0, and leaves the old commands serving', async () => {
  const system = await systemWithFoca();
  await system.write('/etc/foca/commands.yaml', 'commands: { say: { cmd: id, timout: 5 } }');

  const { code } = await system.attempt('systemctl reload foca');

  expect(code).not.toBe(0);
  expect(await reloadMetric(system)).toBe('foca_last_reload_success 0\n');
  expect((await system.call('/uptime')).outcome).toBe('ok');
  await until(async () => (await system.sh('journalctl -t foca -p err')).includes('did you mean "timeout"?'));
});

test('the journal has each line under the tag foca, at its own priority, and no list of commands', async () => {
  const system = await systemWithFoca({ commands: { gone: { cmd: '/no/such/program', description: 'Listed' } } });
  await system.sh('systemctl restart foca');
  await system.call('/gone');

  const entries = await until(async () => {
    const text = await system.sh('journalctl -t foca -o json');
    return text.includes('spawn_failed') && text.trim().split('\n').map(JSON.parse);
  });

  const levels = entries.map(({ PRIORITY, MESSAGE }) => `${JSON.parse(MESSAGE).level} ${PRIORITY}`);
  expect(new Set(levels)).toEqual(new Set(['info 6', 'warn 4']));
  expect(await system.sh('journalctl -u foca')).not.toContain('Listed');
});

test('rotating the audit log starts a new file, and does not deploy an edited commands file', async () => {
  const system = await systemWithFoca(JSON.parse(saying('old')));
  const before = await system.call('/say');
  await system.write('/etc/foca/commands.yaml', saying('edited'));

  await system.sh('logrotate --force /etc/logrotate.conf');
  const after = await system.call('/say');

  const idsIn = async (name) => new Set((await system.sh(`cat /var/log/foca/${name}`)).match(/[\da-f-]{36}/g));
  expect(after.stdout).toBe('old\n');
  expect(await idsIn('audit.log.1')).toEqual(new Set([before.request_id]));
  expect(await idsIn('audit.log')).toEqual(new Set([after.request_id]));
});

test('with socket activation, the first call starts the daemon, and it reloads', async () => {
  const system = await systemWithFoca();
  await system.sh('systemctl disable --now foca.service && systemctl enable --now foca.socket');
  expect(await system.property('ActiveState')).toBe('inactive');

  expect((await system.call('/uptime')).outcome).toBe('ok');

  await system.write('/etc/foca/commands.yaml', saying('new'));
  expect(await system.sh('systemctl start foca; systemctl reload foca; curl -fsS localhost:6666/say')).toBe('new\n');
});

// The memory controller may be absent, so this asks systemd and makes no real shortage.
test('systemd is told to let the daemon go on when a command is killed for lack of memory', async () => {
  const system = await systemWithFoca();

  expect(await system.property('OOMPolicy')).toBe('continue');
});

test('the running service rates 3.0 or better', async () => {
  const system = await systemWithFoca();

  const report = await system.sh('systemd-analyze security foca.service');

  expect(Number(/Overall exposure level for foca.service: ([\d.]+)/.exec(report)[1])).toBeLessThanOrEqual(3);
});
