import { describe, expect, test } from 'vitest';
import { VERSION } from '../../../src/index.js';
import { startDaemon } from '../../support/daemon.js';
import { deadHost, fakeHost, jsonLines, startFleet } from '../../support/fleet.js';
import { authority, sha256 } from '../../support/identity.js';
import { focaMulti } from '../../support/programs.js';
import { writeFiles } from '../../support/scratch.js';

const UPTIME = { cmd: 'true', description: 'How long it has run', read_only: true };
const restart = (choices) => ({ cmd: 'echo {%unit%}', description: 'Restart it', params: { unit: { choices } } });
const cellsOf = ({ stdout }) =>
  stdout
    .trimEnd()
    .split('\n')
    .map((line) => line.trim().split(/ {2,}/));
const answering = (json) =>
  fakeHost((_, response) => response.setHeader('content-type', 'application/json').end(JSON.stringify(json)));

test('with no command, the message points to --commands', async () => {
  const { host } = await startDaemon({ commands: { uptime: UPTIME } });

  expect(await focaMulti(['-w', host])).toMatchObject({ code: 2, stderr: expect.stringContaining('--commands') });
});

test.each(['--commands', '--status'])('%s refuses a command after it', async (flag) => {
  const refusal = await focaMulti(['-w', await deadHost(), flag, 'web2']);

  expect(refusal).toMatchObject({ code: 2, stderr: expect.stringContaining('takes no command') });
});

test.each(['--commands', '--status'])('%s shows who answered, names who did not, and exits with 1', async (flag) => {
  const { host } = await startDaemon({ commands: { uptime: UPTIME } });
  const dead = await deadHost();

  const { code, stdout, stderr } = await focaMulti(['-w', `${host},${dead}`, flag]);

  expect(code).toBe(1);
  expect(stdout).toMatch(/uptime|native|portable/);
  expect(stdout).not.toContain(dead);
  expect(stderr).toContain(`${dead}: unreachable (connection refused)`);
});

test.each(['--commands', '--status'])('%s does not take another server for a daemon', async (flag) => {
  const { host } = await answering({ hello: 'world' });

  const { code, stdout } = await focaMulti(['-w', host, flag, '--json']);

  expect(code).toBe(1);
  expect(jsonLines(stdout)).toMatchObject([{ host, ok: false }]);
});

describe('--commands', () => {
  test('shows parameters, choices and descriptions, and who lacks a command', async () => {
    const fleet = await startFleet(2, (index) => ({
      commands: { uptime: UPTIME, ...(index === 0 && { restart: restart(['nginx', 'a b']) }) },
    }));

    const shown = await focaMulti(['-w', fleet.hosts, '--commands']);

    expect(shown.code).toBe(0);
    expect(cellsOf(shown)).toEqual([
      ['restart unit=', 'Restart it'],
      ['-p unit=', "nginx | 'a b'"],
      ['not on', fleet[1].host],
      ['uptime', 'How long it has run (read-only)'],
    ]);
  });

  test('shows each definition of a command that hosts define differently', async () => {
    const fleet = await startFleet(2, (index) => ({ commands: { restart: restart([`unit${index}`]) } }));

    const { stdout } = await focaMulti(['-w', fleet.hosts, '--commands']);

    for (const [index, { host }] of fleet.entries())
      expect(stdout).toMatch(new RegExp(`unit${index}\n +as on +${host}\n`));
  });

  test('shows a rule in which alone two definitions differ', async () => {
    const fleet = await startFleet(2, (index) => ({ commands: { x: { cmd: 'true', timeout: 10 + index } } }));

    const shown = await focaMulti(['-w', fleet.hosts, '--commands']);

    expect(cellsOf(shown).filter(([label]) => label === 'with')).toEqual([
      ['with', 'timeout 10 s'],
      ['with', 'timeout 11 s'],
    ]);
  });

  test('wraps many choices, and loses none', async () => {
    const choices = Array.from({ length: 40 }, (_, index) => `unit${index}`);
    const { host } = await startDaemon({ commands: { restart: restart(choices) } });

    const { stdout } = await focaMulti(['-w', host, '--commands']);

    expect(stdout.match(/unit\d+/g)).toEqual(choices);
    expect(stdout).not.toMatch(/.{81}/);
  });

  test('shows only what this caller may run', async () => {
    const { host } = await startDaemon({
      commands: { uptime: UPTIME, restart: restart(['nginx']) },
      access: { bot: { token_sha256: sha256('secret'), commands: ['uptime'] } },
    });

    const shown = await focaMulti(['-w', host, '--commands'], { env: { FOCA_TOKEN: 'secret' } });

    expect(cellsOf(shown).map(([name]) => name)).toEqual(['uptime']);
  });

  test("with --json has the daemon's own listing", async () => {
    const daemon = await startDaemon({ commands: { restart: restart(['nginx']) } });
    const [{ params, name, description }] = (await daemon.call('/-/commands')).json.commands;

    const { stdout } = await focaMulti(['-w', daemon.host, '--commands', '--json']);

    expect(jsonLines(stdout)).toMatchObject([
      { host: daemon.host, ok: true, commands: [{ name, description, params }] },
    ]);
  });

  test("prints none of a host's control characters", async () => {
    const { host } = await answering({
      commands: [{ name: 'x', description: 'a\u001b[2Jb\nforged  row', params: {} }],
    });

    const { stdout } = await focaMulti(['-w', host, '--commands']);

    expect(stdout).toMatch(/^x +a.+b forged row\n$/);
    expect(stdout).not.toContain('\u001b');
  });
});

describe('--status', () => {
  test('folds equal hosts into one row, the largest first', async () => {
    const fleet = await startFleet(3, (index) => ({
      commands: { uptime: UPTIME, ...(index === 0 && { more: UPTIME }) },
    }));
    const launcher = expect.stringMatching(/^(native|portable)$/);

    const shown = await focaMulti(['-w', fleet.hosts, '--status']);

    expect(shown.code).toBe(0);
    expect(cellsOf(shown)).toEqual([
      ['HOSTS', 'COUNT', 'VERSION', 'LAUNCHER', 'COMMANDS', 'LAST RELOAD', 'CERTIFICATE'],
      [expect.stringContaining('127.0.0.1:['), '2', VERSION, launcher, '1', 'ok', '-'],
      [fleet[0].host, '1', VERSION, launcher, '2', 'ok', '-'],
    ]);
  });

  test('exits with 1 for a host whose last reload failed', async () => {
    const daemon = await startDaemon({ commands: { uptime: UPTIME } });
    writeFiles(daemon.dir, { 'commands.yaml': 'commands: [' });
    await daemon.call('/reload');

    const shown = await focaMulti(['-w', daemon.host, '--status']);

    expect(shown).toMatchObject({ code: 1, stdout: expect.stringContaining('FAILED') });
  });

  test('gives the whole days left on the certificate', async () => {
    const ca = await authority();
    const { host } = await startDaemon({ commands: { uptime: UPTIME } }, { args: ca.serverArgs });

    const shown = await focaMulti(['-w', host, '--tls-ca', ca.path('ca.crt'), '--status']);

    expect(cellsOf(shown)[1].at(-1)).toBe('29 days');
  });

  test("with --json has the daemon's own fields", async () => {
    const daemon = await startDaemon({ commands: { uptime: UPTIME } });
    const { version, launcher, commands, last_reload, last_reload_outcome } = await daemon.result('/status');

    const { stdout } = await focaMulti(['-w', daemon.host, '--status', '--json']);

    expect(jsonLines(stdout)).toMatchObject([
      { host: daemon.host, ok: true, version, launcher, commands, last_reload, last_reload_outcome },
    ]);
  });
});
