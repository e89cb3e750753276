import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, inject, onTestFinished } from 'vitest';
import { run, until } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';
import { makeControlGroup, NEW_NAMESPACES, removeControlGroup } from './namespaces.js';

const BOOT_SCRIPT = fileURLToPath(new URL('boot.sh', import.meta.url));
const ENVIRONMENT = {
  PATH: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
  HOME: '/root',
  DEBIAN_FRONTEND: 'noninteractive',
};

export const INSTALL = 'apt-get install -y /packages/foca_*.deb';

/** Starts systemd, and gives its process id as this machine knows it. The system is ended with the test. */
async function startSystemd() {
  const work = scratch();
  const group = makeControlGroup();
  const boot = ['unshare', ...NEW_NAMESPACES, 'sh', BOOT_SCRIPT, inject('debianRoot'), work, inject('packages')];
  const joinGroup = 'echo $$ > "$0/cgroup.procs" && exec "$@"';
  const unshare = spawn('sh', ['-c', joinGroup, group, ...boot], { stdio: ['ignore', 'ignore', 'pipe'] });
  const ended = once(unshare, 'exit');
  let complaints = '';
  unshare.stderr.on('data', (text) => {
    complaints += text;
  });
  onTestFinished(async () => {
    // unshare takes process 1 with it, and the kernel then ends the whole namespace.
    unshare.kill('SIGKILL');
    await ended;
    await until(() => readFileSync(`${group}/cgroup.events`, 'utf8').includes('populated 0'));
    removeControlGroup(group);
  });
  const systemdPid = () => {
    const pid = readFileSync(`/proc/${unshare.pid}/task/${unshare.pid}/children`, 'utf8').trim();
    return readFileSync(`/proc/${pid}/comm`, 'utf8') === 'systemd\n' && pid;
  };
  const pid = await until(() => unshare.exitCode !== null || systemdPid());
  if (unshare.exitCode !== null) throw new Error(`the system did not boot:\n${complaints}`);
  return pid;
}

/** A fresh Debian under a real systemd, with no Node and no network but its own loopback. */
export async function bootSystem() {
  const pid = await startSystemd();

  /** Runs a script as root in the system. Resolves with `{ code, stdout, stderr }`. */
  const attempt = (script, input) =>
    run('nsenter', ['--target', pid, '--all', 'bash', '-e', '-o', 'pipefail', '-c', script], {
      env: ENVIRONMENT,
      input,
    });

  /** The same for a script that must succeed. Resolves with its output. */
  const sh = async (script, input) => {
    const { code, stdout, stderr } = await attempt(script, input);
    if (code === 0) return stdout;
    const journal = await attempt('journalctl --no-pager --lines 30');
    return expect.fail(`exit code ${code} from: ${script}\n${stdout}${stderr}\n${journal.stdout}`);
  };

  await until(async () => /^(?:running|degraded)/.test((await attempt('systemctl is-system-running')).stdout), 60_000);
  return {
    attempt,
    sh,
    write: (path, text) => sh(`mkdir -p "$(dirname '${path}')"; cat > '${path}'`, text),
    /** The JSON reply to a POST to the daemon. */
    call: async (path) =>
      JSON.parse(await sh(`curl -sS -X POST -H 'Accept: application/json' 'localhost:6666${path}'`)),
    property: async (name) => (await sh(`systemctl show --value --property ${name} foca`)).trim(),
  };
}

/** A fresh system with the .deb installed. With `config`, that is its commands file. */
export async function systemWithFoca(config) {
  const system = await bootSystem();
  await system.sh(INSTALL);
  if (config === undefined) return system;
  await system.write('/etc/foca/commands.yaml', JSON.stringify(config));
  await system.sh('systemctl reload foca');
  return system;
}
