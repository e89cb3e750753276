import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { listening } from '../../support/daemon.js';
import { focaPath, launch, root, run } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';

const UNIT = readFileSync(`${root}systemd/foca.service`, 'utf8');
const DROP_IN = readFileSync(`${root}examples/systemd/sudo.conf`, 'utf8');
const SUDO = { cmd: ['sudo', '-n', 'systemctl', 'restart', 'nginx'] };

/** Stands in for systemctl: it shows the last value that the unit and its drop-in give each property asked for. */
const SYSTEMCTL = `#!/bin/sh
cd "$(dirname "$0")/.."
echo LoadState=loaded
echo "Environment=FOCA_COMMANDS_FILE=$PWD/etc/commands.yaml PATH=$PATH"
for name in $(echo "\${3#--property=}" | tr , ' '); do
  case $name in Environment*|Group) ;; *) cat unit drop-in | grep "^$name=" | tail -n 1;; esac
done
`;

/** Root would become the service's user, so the check is run as another where that can be done. */
const NOT_ROOT = process.getuid() === 0 ? ['unshare', '--map-user=61236', '--map-group=61236'] : ['env'];
const canLeaveRoot = spawnSync(NOT_ROOT[0], [...NOT_ROOT.slice(1), 'true']).status === 0;

function hostWith(commands, dropIn = '') {
  const dir = scratch({
    'etc/commands.yaml': JSON.stringify({ commands }),
    'other.yaml': JSON.stringify({ commands }),
    'bin/systemctl': SYSTEMCTL,
    'bin/sudo': '#!/bin/sh\nexit 1\n',
    unit: UNIT,
    'drop-in': dropIn,
  });
  const options = { cwd: dir, env: { PATH: `${dir}/bin:${process.env.PATH}` } };
  const [program, ...words] = [...NOT_ROOT, process.execPath, focaPath];
  return { dir, options, check: (...args) => run(program, [...words, 'check', '--strict', ...args], options) };
}

describe.runIf(canLeaveRoot)('a command that uses sudo', () => {
  test('is one warning under the shipped unit, whose line writes a drop-in that mends it', async () => {
    const { dir, check } = hostWith({
      list: SUDO,
      script: { cmd: 'cd / && timeout 5 sudo -n id | cat' },
      guard: { cmd: 'true', only_if: 'sudo -n true' },
      plain: { cmd: 'echo sudo' },
    });

    const { code, stderr } = await check();
    const [line] = stderr.match(/printf .* >>(?= \/etc\/systemd\/system\/foca.service.d\/sudo.conf)/);
    execFileSync('sh', ['-c', `${line} drop-in`], { cwd: dir });

    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/commands.yaml:1:\d+: .*"list", "script", "guard".* 1 warning/s),
    ]);
    expect((await check()).code).toBe(0);
  });

  test('is no warning with the shipped drop-in', async () => {
    expect((await hostWith({ x: SUDO }, DROP_IN).check()).code).toBe(0);
  });

  test('is still a warning when only NoNewPrivileges is turned off', async () => {
    const { code, stderr } = await hostWith({ x: SUDO }, 'NoNewPrivileges=no\n').check();

    expect([code, stderr]).toEqual([1, expect.stringContaining(' SystemCallFilter= ')]);
  });

  test("is a warning when the service's file is named, and not in another file", async () => {
    const { check } = hostWith({ x: SUDO });

    expect([(await check('etc/commands.yaml')).code, (await check('other.yaml')).code]).toEqual([1, 0]);
  });

  test('is no warning for a service that runs as root', async () => {
    expect((await hostWith({ x: SUDO }, 'User=root\n').check()).code).toBe(0);
  });

  test.runIf(existsSync('/usr/bin/setpriv'))(
    'is a warning in the log of a daemon that cannot gain privileges',
    async () => {
      const { options } = hostWith({ x: SUDO });
      const serve = [process.execPath, focaPath, 'serve', '--port', '0', '--commands-file', 'other.yaml'];

      const daemon = launch('setpriv', ['--no-new-privs', ...NOT_ROOT, ...serve], options);

      await listening(daemon);
      expect(daemon.seen.stderr).toMatch(/sudo.*no new privileges/);
    },
  );
});
