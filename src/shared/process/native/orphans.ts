import type { ChildProcess } from 'node:child_process';
import { subscribe } from 'node:diagnostics_channel';
import { loadLibc, P_ALL, SIGINFO_INTS, SIGINFO_PID_INDEX, WEXITED, WNOHANG, WNOTHREAD, WNOWAIT } from './libc.js';

/**
 * Reaps the orphans that the daemon adopts as process 1, but no child whose exit other code waits for. Linux gives
 * orphans to the main thread. The native launcher and a reload start their children on other threads, which WNOTHREAD
 * skips, so only Node's own children on this thread have to be told apart. Call this before Node starts any child.
 * Throws if libc cannot be called.
 */
export function reapOrphans(): void {
  const libc = loadLibc();
  const info = new Int32Array(SIGINFO_INTS);
  const status = new Int32Array(1);
  const startedByNode = new Set<number | undefined>();

  const nextZombie = (): number => {
    info[SIGINFO_PID_INDEX] = 0;
    libc.waitid(P_ALL, 0, info, WEXITED | WNOHANG | WNOWAIT | WNOTHREAD);
    return info[SIGINFO_PID_INDEX] ?? 0;
  };
  const reap = (): void => {
    // A zombie that is Node's own child hides the zombies behind it. Its "exit" event runs this loop again.
    for (let pid = nextZombie(); pid !== 0 && !startedByNode.has(pid); pid = nextZombie()) {
      if (libc.waitpid(pid, status, WNOHANG) !== pid) return;
    }
  };

  subscribe('child_process', (message) => {
    const child = (message as { process: ChildProcess }).process;
    child.once('spawn', () => startedByNode.add(child.pid));
    child.once('exit', () => {
      startedByNode.delete(child.pid);
      reap();
    });
  });
  process.on('SIGCHLD', reap);
  // A script that started this program with exec may have left children of its own.
  reap();
}
