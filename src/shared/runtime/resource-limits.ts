// Reads from Linux how many more descriptors and threads this process may have. A limit that cannot be read counts as
// no limit.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

function captureNumber(text: string, pattern: RegExp): number | undefined {
  const digits = pattern.exec(text)?.[1];
  return digits === undefined ? undefined : Number(digits);
}

function softLimit(name: 'open files' | 'processes'): number {
  return captureNumber(readOrEmpty('/proc/self/limits'), new RegExp(`^Max ${name} +(\\d+)`, 'm')) ?? Infinity;
}

/** How many more descriptors `ulimit -n` allows. */
export function spareDescriptors(): number {
  const limit = softLimit('open files');
  try {
    return limit === Infinity ? limit : limit - readdirSync('/proc/self/fd').length;
  } catch {
    return 0;
  }
}

function threadsOfThisUser(): number {
  let threads = 0;
  for (const name of readdirSync('/proc')) {
    const status = /^\d+$/.test(name) ? readOrEmpty(`/proc/${name}/status`) : '';
    if (captureNumber(status, /^Uid:\s+(\d+)/m) === process.getuid?.())
      threads += captureNumber(status, /^Threads:\s+(\d+)/m) ?? 1;
  }
  return threads;
}

/**
 * `ulimit -u` counts every thread of the user. Counting them is slow, so it is skipped when the threads of all users
 * together leave enough room.
 */
function spareUnderUserLimit(wanted: number): number {
  const limit = softLimit('processes');
  if (limit === Infinity) return limit;
  const threadsOfAllUsers = captureNumber(readOrEmpty('/proc/loadavg'), /\/(\d+)/) ?? limit;
  return limit - threadsOfAllUsers >= wanted ? wanted : limit - threadsOfThisUser();
}

/**
 * Reads the limit of a container, or a systemd unit's `TasksMax`. Each control group above this process's may set its
 * own.
 */
function spareInControlGroup(): number {
  const groups = readOrEmpty('/proc/self/cgroup');
  const version1 = /^\d+:pids:(.*)$/m.exec(groups)?.[1];
  const mount = version1 === undefined ? '/sys/fs/cgroup' : '/sys/fs/cgroup/pids';
  let spare = Infinity;
  let group = version1 ?? /^0::(.*)$/m.exec(groups)?.[1] ?? '/';
  for (;;) {
    const max = captureNumber(readOrEmpty(join(mount, group, 'pids.max')), /^(\d+)/);
    if (max !== undefined) spare = Math.min(spare, max - Number(readOrEmpty(join(mount, group, 'pids.current'))));
    if (group === dirname(group)) return spare;
    group = dirname(group);
  }
}

/** How many more threads may be started, up to `wanted`. */
export function spareThreads(wanted: number): number {
  return Math.min(wanted, spareUnderUserLimit(wanted), spareInControlGroup());
}
