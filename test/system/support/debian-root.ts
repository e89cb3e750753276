import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';

const PACKAGES = ['systemd', 'systemd-sysv', 'dbus', 'curl', 'sudo', 'logrotate', 'procps', 'monitoring-plugins-basic'];
/** These wait in apt's cache, so that a test can install them with no network. */
const INSTALLABLE = ['dnsmasq', 'pxelinux', 'syslinux-common', 'git', 'iproute2'];

/** This machine's own release of Debian, and the mirror that its apt uses for it. */
function debianSource() {
  const release = /^VERSION_CODENAME=(.*)$/m.exec(readFileSync('/etc/os-release', 'utf8'))?.[1];
  const args = ['indextargets', '--no-release-info', '--format', '$(RELEASE) $(REPO_URI)'];
  const targets = execFileSync('apt-get', args, { encoding: 'utf8' }).split('\n');
  const mirror = targets.map((line) => line.split(' ')).find(([name]) => name === release)?.[1];
  if (mirror === undefined) throw new Error(`apt has no source for the release "${release}"`);
  // Cloud images name a file that lists the mirrors.
  const list = /^mirror\+file:(.*)/.exec(mirror)?.[1].replace(/\/$/, '');
  return { release, mirror: list ? /^\w\S+/m.exec(readFileSync(list, 'utf8'))[0] : mirror };
}

function downloadInstallable(root) {
  const folders = [`Dir=${root}`, `Dir::State::status=${root}/var/lib/dpkg/status`].flatMap((option) => ['-o', option]);
  const install = ['install', '--yes', '--download-only', '--install-recommends', ...INSTALLABLE];
  execFileSync('apt-get', [...folders, ...install], { stdio: 'pipe' });
}

/** A minimal Debian with systemd and no Node. It takes a minute or two to make, and is kept in the user's cache. */
export function debianRoot() {
  const { release, mirror } = debianSource();
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'foca-tests');
  const contents = createHash('sha256').update(`${PACKAGES} ${INSTALLABLE}`).digest('hex');
  const root = join(cache, `${release}-${contents.slice(0, 8)}`);
  if (existsSync(root)) return root;

  const draft = `${root}.${process.pid}`;
  mkdirSync(cache, { recursive: true });
  const debootstrap = ['debootstrap', '--variant=minbase', `--include=${PACKAGES.join()}`, release, draft, mirror];
  try {
    // In a mount namespace of its own, so that a failure leaves nothing mounted in the folder that is then removed.
    execFileSync('unshare', ['--mount', ...debootstrap], { stdio: 'pipe' });
    downloadInstallable(draft);
    renameSync(draft, root);
  } catch (error) {
    throw new Error(`cannot make the Debian root:\n${`${error.stdout}${error.stderr}`.slice(-2000)}`);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return root;
}
