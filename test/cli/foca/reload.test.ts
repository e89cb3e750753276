import { existsSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { startDaemon } from '../../support/daemon.js';
import { foca, focaPath, launch, until } from '../../support/programs.js';
import { scratch, writeFiles } from '../../support/scratch.js';

const CONTROL = ['--control-socket', 'control'];

async function daemonWithControl() {
  const daemon = await startDaemon('commands: { x: { cmd: echo old } }', { args: CONTROL });
  await until(() => existsSync(join(daemon.dir, 'control')));
  return daemon;
}

test('foca reload returns when the new commands serve', async () => {
  const daemon = await daemonWithControl();
  writeFiles(daemon.dir, { 'commands.yaml': 'commands: { x: { cmd: echo new } }' });

  expect(await foca(['reload', ...CONTROL], { cwd: daemon.dir })).toMatchObject({ code: 0, stdout: '', stderr: '' });
  expect((await daemon.call('/x')).text).toBe('new\n');
});

test("foca reload fails with the daemon's own reason", async () => {
  const daemon = await daemonWithControl();
  writeFiles(daemon.dir, { 'commands.yaml': 'commands: { x: { cmd: id, timout: 1 } }' });

  const { code, stderr } = await foca(['reload', ...CONTROL], { cwd: daemon.dir });

  expect([code, stderr]).toEqual([1, expect.stringMatching(/^foca: not reloaded.*\ncommands.yaml:1:27: unknown key/)]);
  expect((await daemon.status()).last_reload_outcome).toBe('failed');
});

test('a stopped daemon leaves no control socket, and foca reload says that nobody listens', async () => {
  const daemon = await daemonWithControl();
  daemon.child.kill('SIGTERM');
  await daemon.ended;

  const { code, stderr } = await foca(['reload', ...CONTROL], { cwd: daemon.dir });

  expect(existsSync(join(daemon.dir, 'control'))).toBe(false);
  expect([code, stderr]).toEqual([1, expect.stringContaining('is a daemon running')]);
});

test('a daemon that cannot reach systemd says so, and serves', async () => {
  const daemon = await startDaemon('commands: { x: { cmd: echo hi } }', { env: { NOTIFY_SOCKET: '/nonexistent' } });

  await until(() => daemon.seen.stderr.includes('cannot tell systemd that the daemon is ready'));

  expect((await daemon.call('/x')).text).toBe('hi\n');
});

test.each([
  ['is', (stream) => stream, /^<6>\{"level":"info"/],
  ['is not', () => '1:1', /^\{"level":"info"/],
])('when standard error %s the journal, log lines carry a priority or none', async (_, named, line) => {
  const cwd = scratch({ 'commands.yaml': 'commands: { x: { cmd: id } }' });
  const log = openSync(join(cwd, 'log'), 'w');
  const { dev, ino } = fstatSync(log, { bigint: true });
  const env = { JOURNAL_STREAM: named(`${dev}:${ino}`) };

  launch(process.execPath, [focaPath, '--port', '0'], { cwd, env, stdio: ['ignore', 'ignore', log] });

  expect(await until(() => readFileSync(join(cwd, 'log'), 'utf8'))).toMatch(line);
});

test('a variable that is nearly a setting is warned of, and those of other programs are not', async () => {
  const env = { FOCA_TLS_CRT: 'a', FOCA_TOKEN: 'b', FOCA_INVENTORY: 'c', FOCA_SERVICE_HOST: 'd' };

  const { seen } = await startDaemon('commands: { x: { cmd: id } }', { env });

  expect(seen.stderr.match(/^foca: .*/gm)).toEqual([
    'foca: warning: FOCA_TLS_CRT has no effect; did you mean "FOCA_TLS_CERT"?',
  ]);
});

test("a script's syntax error is in the daemon's own log", async () => {
  const { seen } = await startDaemon({ commands: { x: { cmd: 'if true; then echo x | cat' } } });

  expect(seen.stderr).toMatch(/"warn".*[Ss]yntax error/);
});
