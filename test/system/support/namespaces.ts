import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';

export const NEW_NAMESPACES = ['--pid', '--mount', '--net', '--uts', '--ipc', '--cgroup', '--fork', '--kill-child'];

/** A new control group of version 2, inside this process's own. */
export function makeControlGroup() {
  const mount = /^\S+ (\S+) cgroup2 /m.exec(readFileSync('/proc/self/mounts', 'utf8'))?.[1];
  const own = /^0::(.*)$/m.exec(readFileSync('/proc/self/cgroup', 'utf8'))?.[1];
  if (mount === undefined || own === undefined) throw new Error('no cgroup2 file system is mounted');
  return mkdtempSync(join(mount, own, 'foca-test-'));
}

export function removeControlGroup(path) {
  for (const entry of readdirSync(path, { withFileTypes: true })) {
    if (entry.isDirectory()) removeControlGroup(join(path, entry.name));
  }
  rmdirSync(path);
}

/** These tests never pass by being skipped. */
export function requireNamespaces() {
  try {
    if (!existsSync('/proc/self/ns')) throw new Error('this is not Linux');
    const { status, stderr, error } = spawnSync('unshare', [...NEW_NAMESPACES, 'true'], { encoding: 'utf8' });
    if (status !== 0) throw error ?? new Error(stderr.trim());
    removeControlGroup(makeControlGroup());
  } catch (error) {
    throw new Error(
      `This machine cannot make the namespaces that the system tests need; run as root: ${error.message}`,
    );
  }
}
