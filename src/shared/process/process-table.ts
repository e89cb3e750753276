import { closeSync, openSync, readdirSync, readSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { errorCode, isShortage } from '../text/errors.js';

/** A process, as Linux's /proc describes it. */
export interface ProcessEntry {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  /** The start time in clock ticks since boot. With the pid, it identifies a process even after pids are reused. */
  readonly startedAt: number;
  /** The process has exited, and waits to be reaped. */
  readonly isZombie: boolean;
  /** The process has finished its exec, and was given no variables. */
  readonly hasEmptyEnvironment: boolean;
}

export interface ProcessScan {
  readonly entries: readonly ProcessEntry[];
  /** A listed process had gone before it could be read. It may have started another process first. */
  readonly missedOne: boolean;
}

const statBuffer = Buffer.allocUnsafe(1024);

/** A process is `hidden` when /proc is mounted with hidepid. */
function readEntry(pid: number): ProcessEntry | 'gone' | 'hidden' {
  let text: string;
  try {
    const fd = openSync(`/proc/${pid}/stat`, 'r');
    try {
      text = statBuffer.toString('latin1', 0, readSync(fd, statBuffer));
    } finally {
      closeSync(fd);
    }
  } catch (error) {
    if (isShortage(error)) throw error;
    return errorCode(error) === 'EPERM' || errorCode(error) === 'EACCES' ? 'hidden' : 'gone';
  }
  // The name in brackets may hold anything, brackets too.
  const fields = text.slice(text.lastIndexOf(')') + 2).split(' ');
  // A process whose first thread has ended shows as a zombie while its other threads run.
  const isZombie = (fields[0] === 'Z' || fields[0] === 'X') && Number(fields[17]) <= 1;
  // Both addresses are 0 in the middle of an exec.
  const [environmentStart, environmentEnd] = fields.slice(47, 49);
  const hasEmptyEnvironment = environmentStart !== '0' && environmentStart === environmentEnd;
  return {
    pid,
    parent: Number(fields[1]),
    group: Number(fields[2]),
    startedAt: Number(fields[19]),
    isZombie,
    hasEmptyEnvironment,
  };
}

/**
 * Returns undefined for a process that is gone, and by default for a zombie. Throws if descriptors or memory are short.
 */
export function readProcess(pid: number, evenIfZombie = false): ProcessEntry | undefined {
  const entry = readEntry(pid);
  return typeof entry === 'string' || (entry.isZombie && !evenIfZombie) ? undefined : entry;
}

/** Reads every process except those in `skipped`. A pid that is no longer listed is removed from that set. */
export async function scanProcessesExcept(skipped: Set<number>): Promise<ProcessScan> {
  const listed = new Set(readdirSync('/proc').map(Number).filter(Number.isInteger));
  for (const pid of skipped) if (!listed.delete(pid)) skipped.delete(pid);
  const entries: ProcessEntry[] = [];
  let missedOne = false;
  // The newest processes are the likeliest to end soon, so they come first.
  for (const [index, pid] of [...listed].reverse().entries()) {
    const entry = readEntry(pid);
    if (typeof entry !== 'string') entries.push(entry);
    missedOne ||= entry === 'gone';
    if (index % 256 === 255) await nextTurn();
  }
  return { entries, missedOne };
}

let nextScan: Promise<ProcessScan> | undefined;

/** Reads every process. Callers that ask together share one scan, which starts after all of them have asked. */
export function scanProcesses(): Promise<ProcessScan> {
  nextScan ??= nextTurn().then(() => {
    nextScan = undefined;
    return scanProcessesExcept(new Set());
  });
  return nextScan;
}

/**
 * The `NAME=value` lines of a process. There are none when it has ended or belongs to another user. The result is
 * undefined when the file is empty, as it also is in the middle of an exec. It is read off the event loop, because it
 * waits on a lock that a stuck process can hold.
 */
export async function readEnvironment(pid: number): Promise<string[] | undefined> {
  try {
    const text = await readFile(`/proc/${pid}/environ`, 'latin1');
    return text === '' ? undefined : text.split('\0').filter((line) => line !== '');
  } catch (error) {
    if (isShortage(error)) throw error;
    return [];
  }
}
