import { closeSync, openSync, readdirSync, readSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** A live process, as Linux's /proc tells of it. */
export interface ProcessEntry {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  /** In clock ticks since boot. With the pid, it identifies a process even after pids are reused. */
  readonly startedAt: number;
}

const statBuffer = Buffer.allocUnsafe(1024);

/** Nothing for a process that is gone, or (unless asked for) dead and waiting to be reaped. */
export function readProcess(pid: number, evenIfDead = false): ProcessEntry | undefined {
  let text: string;
  try {
    const fd = openSync(`/proc/${pid}/stat`, 'r');
    try {
      text = statBuffer.toString('latin1', 0, readSync(fd, statBuffer));
    } finally {
      closeSync(fd);
    }
  } catch {
    return undefined;
  }
  // The name in brackets may hold anything, brackets too.
  const fields = text.slice(text.lastIndexOf(')') + 2).split(' ');
  // A process whose first thread has ended shows as a zombie while its other threads run.
  const dead = (fields[0] === 'Z' || fields[0] === 'X') && Number(fields[17]) <= 1;
  if (dead && !evenIfDead) return undefined;
  return { pid, parent: Number(fields[1]), group: Number(fields[2]), startedAt: Number(fields[19]) };
}

let nextScan: Promise<ProcessEntry[]> | undefined;

/** Every process. Callers that ask together share one scan, which starts after all of them asked. */
export function scanProcesses(): Promise<ProcessEntry[]> {
  nextScan ??= (async () => {
    await nextTurn();
    nextScan = undefined;
    const entries: ProcessEntry[] = [];
    for (const [index, name] of readdirSync('/proc').entries()) {
      const entry = /^\d+$/.test(name) ? readProcess(Number(name)) : undefined;
      if (entry) entries.push(entry);
      if (index % 256 === 255) await nextTurn();
    }
    return entries;
  })();
  return nextScan;
}

/** Read off the event loop, because it waits on a lock that a stuck process can hold. */
export async function hasInEnvironment(pid: number, assignment: string): Promise<boolean> {
  const environment = await readFile(`/proc/${pid}/environ`, 'latin1').catch(() => '');
  return `\0${environment}`.includes(`\0${assignment}\0`);
}
