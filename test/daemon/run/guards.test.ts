import { existsSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { renderArgv } from '../../../src/daemon/command/argv.js';
import { runGuardsThenCommand } from '../../../src/daemon/run/guards.js';
import { chooseLauncher } from '../../../src/shared/process/choose-launcher.js';
import { Supervisor } from '../../../src/shared/process/supervisor.js';
import { loadCommand } from '../../support/catalog.js';
import { startDaemon } from '../../support/daemon.js';

const PRLIMIT = '/usr/bin/prlimit';
/** Neither the limit on processes nor a file's mode binds root. */
const NOT_ROOT = process.getuid() === 0 ? ['setpriv', '--reuid=61235', '--regid=61235', '--clear-groups'] : [];

/** Takes a command through its steps, with each process started behind `prefix`. */
async function resultBehind(prefix, keys) {
  const command = loadCommand({ cmd: 'echo ran', ...keys }).commands.get('x');
  const invocation = { command, args: [], params: new Map(), stdin: [] };
  const { launcher } = await chooseLauncher(process.env.FOCA_LAUNCHER);
  const env = { PATH: '/usr/bin:/bin', FOCA_REQUEST_ID: `guards-${process.pid}` };
  const spec = { env, cwd: '/', stdin: [], mergeStderr: false, timeoutMs: 20_000, maxOutput: 4096 };
  return runGuardsThenCommand(
    invocation,
    (template) => new Supervisor(launcher, { ...spec, argv: [...prefix, ...renderArgv(template, invocation)] }).result,
  );
}

const NO_ANSWER = { outcome: 'failed', message: expect.stringContaining('guard gave no answer') };

describe.runIf(existsSync(PRLIMIT) && existsSync('/bin/dash'))('with the limit on processes used up', () => {
  const resultOf = (keys) => resultBehind([...NOT_ROOT, PRLIMIT, '--nproc=1'], { shell: '/bin/dash', ...keys });

  test.each([
    { only_if: 'echo x | grep -q x' },
    { unless: 'echo x | grep -q x' },
    { only_if: '[ "$(echo x)" = x ]' },
    { only_if: 'ls / >/dev/null 2>&1 && true' },
    { unless: ['/bin/dash', '-c', '{ echo x | grep -q x; } 2>/dev/null'] },
    { only_if: ['timeout', '5', 'true'] },
    { only_if: ['find', '/', '-maxdepth', '0', '-exec', 'true', '{}', '+'] },
  ])('%j gives no answer', async (guard) => {
    expect(await resultOf(guard)).toMatchObject(NO_ANSWER);
  });

  test.each(['[ -e /no/such/file ]', ['grep', '-q', 'x', '/no/such/file']])(
    '%j needs no other process, and answers',
    async (only_if) => {
      expect((await resultOf({ only_if })).outcome).toBe('skipped');
    },
  );
});

describe.runIf(existsSync('/etc/shadow'))('a file that the guard may not read', () => {
  test.each([
    { only_if: ['grep', '-q', 'root', '/etc/shadow'] },
    { unless: 'cat /etc/shadow | grep -q root' },
    { unless: '! grep -q root /etc/shadow' },
    { only_if: 'grep -q root < /etc/shadow' },
  ])('leaves %j without an answer', async (guard) => {
    expect(await resultBehind(NOT_ROOT, guard)).toMatchObject(NO_ANSWER);
  });

  test('does not undo a match in another file', async () => {
    const only_if = ['grep', '-q', 'root', '/etc/shadow', '/etc/passwd'];

    expect((await resultBehind(NOT_ROOT, { only_if })).outcome).toBe('ok');
  });
});

describe.each(['sh', 'bash'])('in %s', (shell) => {
  /** The outcome of each script as an `only_if`. */
  async function outcomesOf(scripts) {
    const commands = Object.fromEntries(scripts.map((only_if, at) => [`c${at}`, { cmd: 'true', only_if, shell }]));
    const daemon = await startDaemon({ commands }, { files: { 'not-executable': 'true\n' } });
    const outcomes = {};
    for (const [at, script] of scripts.entries()) outcomes[script] = (await daemon.result(`/c${at}`)).outcome;
    return outcomes;
  }
  const all = (scripts, outcome) => Object.fromEntries(scripts.map((script) => [script, outcome]));

  test('a part of a guard that could not run fails the call, whatever the exit code', async () => {
    const scripts = [
      'no-such-program | grep -q x',
      'no-such-program | grep -q x || exit 1',
      '/no/such/program | grep -q x',
      './not-executable | grep -q x',
      '! no-such-program',
      '[ -z "$(no-such-program)" ]',
      `! sh -c 'kill -9 $$'`,
      'ulimit -n 4; [ "$(echo x | cat)" = x ]',
      `echo 'sudo: a password is required' >&2; exit 1`,
      `echo 'sort: memory exhausted' >&2; exit 1`,
    ];

    expect(await outcomesOf(scripts)).toEqual(all(scripts, 'failed'));
  });

  test('a guard that says no is believed, whatever else it says', async () => {
    const scripts = [
      'exit 2',
      'exit 254',
      'ls /no/such/file >/dev/null 2>&1',
      'cat /no/such/file | grep -q x',
      'grep -q x < /no/such/file',
      'cd /no/such/folder && true',
      'hash no-such-program',
      'no-such-program 2>/dev/null | grep -q x',
      'no-such-program --check || false',
      'set -x; echo "sh: 1: Cannot fork" | grep -q y',
      `echo 'warning: unable to access /root/.config/git/ignore: Permission denied' >&2; exit 1`,
      `echo 'bash: /root/.bashrc: Permission denied' >&2; exit 1`,
      `echo 'Error: release: not found' >&2; exit 1`,
      `echo 'lock: /run/app.lock: Resource temporarily unavailable' >&2; exit 1`,
      `echo 'bash: fork: retry: Resource temporarily unavailable' >&2; exit 1`,
    ];

    expect(await outcomesOf(scripts)).toEqual(all(scripts, 'skipped'));
  });
});

test('the reply says why a guard gave no answer, and shows its stderr', async () => {
  const daemon = await startDaemon({ commands: { x: { cmd: 'true', unless: 'no-such-program | grep -q x' } } });

  expect((await daemon.call('/x')).text).toMatch(
    /^The unless guard gave no answer: a program in it is missing.*write 2>\/dev\/null.*\n.*no-such-program.*not found\n$/,
  );
});
