import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect, inject, onTestFinished } from 'vitest';
import { multiPath, run, until } from '../../support/programs.js';
import { scratch } from '../../support/scratch.js';
import { makeControlGroup, NEW_NAMESPACES, removeControlGroup } from './namespaces.js';

const POWER_SCRIPT = fileURLToPath(new URL('power.sh', import.meta.url));
const ENVIRONMENT = {
  PATH: '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
  HOME: '/root',
  DEBIAN_FRONTEND: 'noninteractive',
};

export const EXAMPLES = '/usr/share/doc/foca/examples';
export const INSTALL = 'apt-get install -y /packages/foca_*.deb';

/** Unpacks into /root/next the same package as a later version, whose daemon says so. */
export const MAKE_NEXT_VERSION = `
  dpkg-deb --raw-extract /packages/foca_*.deb /root/next
  version=$(dpkg-deb --field /packages/foca_*.deb Version)
  sed -i 's/^Version: .*/Version: 99.0.0/' /root/next/DEBIAN/control
  sed -i "s/version: \\"$version\\"/version: \\"99.0.0\\"/" /root/next/usr/lib/foca/dist/lib/foca.cjs
  rm /root/next/DEBIAN/md5sums`;

function onlyChildOf(pid) {
  return readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim();
}

/**
 * Starts systemd. Process ids are as this machine knows them, and `powerPid` outlasts a reboot. The system is ended
 * with the test.
 */
async function startSystemd() {
  const work = scratch();
  const group = makeControlGroup();
  const boot = ['unshare', ...NEW_NAMESPACES, 'sh', POWER_SCRIPT, inject('debianRoot'), work, inject('packages')];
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
    const pid = onlyChildOf(onlyChildOf(onlyChildOf(unshare.pid)));
    return readFileSync(`/proc/${pid}/comm`, 'utf8') === 'systemd\n' && pid;
  };
  await until(() => unshare.exitCode !== null || systemdPid());
  if (unshare.exitCode !== null) throw new Error(`the system did not boot:\n${complaints}`);
  return { systemdPid, powerPid: onlyChildOf(unshare.pid) };
}

/** A fresh Debian under a real systemd, with no Node and no network but its own loopback. */
export async function bootSystem() {
  const { systemdPid, powerPid } = await startSystemd();

  /** Runs a script as root in the system. Resolves with `{ code, stdout, stderr }`. */
  const attempt = async (script, input) =>
    run('nsenter', ['--target', await until(systemdPid), '--all', 'bash', '-e', '-o', 'pipefail', '-c', script], {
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
    /** A process whose network is the system's. */
    networkPid: powerPid,
    /** Runs this checkout's foca-multi on the system's network, where the system's reboot does not end it. */
    multi: (...args) => run('nsenter', ['--target', powerPid, '--net', process.execPath, multiPath, ...args]),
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
