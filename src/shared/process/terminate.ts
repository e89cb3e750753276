import { setTimeout as sleep } from 'node:timers/promises';
import { createProcessTree, type ProcessTree } from './process-tree.js';

const TERM_GRACE_MS = 1000;
const KILL_WAIT_MS = 500;
const POLL_MS = 15;
const SURVIVOR_POLL_MS = 200;

/** The longest that `terminate` takes. */
const TERMINATE_MS = TERM_GRACE_MS + KILL_WAIT_MS + 200;

/** Processes that outlived KILL, such as those that sudo runs as another user. */
export interface Survivors {
  readonly warning: string;
  /** Resolves when the last of them has ended. The wait does not keep the daemon from exiting. */
  readonly gone: Promise<void>;
}

export function notEndedWarning(cause: string): string {
  return `the command could not be ended and may still be running: ${cause}`;
}

function causeOfSurvival(tree: ProcessTree): string {
  if (tree.denied) return 'it runs as another user (EPERM)';
  return tree.alive() ? 'it did not die of SIGKILL in time' : 'its processes could not all be found';
}

async function untilGone(tree: ProcessTree): Promise<void> {
  while (await tree.sweep()) {
    do {
      await sleep(SURVIVOR_POLL_MS, undefined, { ref: false });
    } while (tree.alive());
  }
}

function killGroup(leader: number): void {
  try {
    process.kill(-leader, 'SIGKILL');
  } catch {
    // The group has ended, or belongs to another user. `terminate` reports the latter.
  }
}

/**
 * Sends TERM to a command and all that it started, and then KILL. It always resolves on time, with any processes that
 * survived.
 */
export async function terminate(leader: number, marker: string, hasProc?: boolean): Promise<Survivors | undefined> {
  const tree = createProcessTree(leader, marker, hasProc);
  const start = performance.now();

  const endedBy = async (signal: NodeJS.Signals, deadline: number): Promise<boolean> => {
    // A member may have started another since the last scan, so only a scan that finds none ends the wait.
    while (await tree.signal(signal)) {
      do {
        if (performance.now() - start >= deadline) return false;
        await sleep(POLL_MS);
      } while (tree.alive());
    }
    return true;
  };
  const escalate = async (): Promise<boolean> => {
    if (await endedBy('SIGTERM', TERM_GRACE_MS)) return true;
    return endedBy('SIGKILL', TERM_GRACE_MS + KILL_WAIT_MS);
  };
  const ended = escalate();

  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, TERMINATE_MS, false);
  });
  const clean = await Promise.race([ended.catch(() => false), overdue]);
  clearTimeout(timer);
  if (clean) return undefined;
  killGroup(leader);
  return { warning: notEndedWarning(causeOfSurvival(tree)), gone: untilGone(tree) };
}
