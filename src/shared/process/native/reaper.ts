import { constants } from 'node:os';
import { ArraySet } from '../../runtime/array-set.js';
import { type Libc, WNOHANG } from './libc.js';

type OnExit = (code: number | null, signal: string | null) => void;

interface RunningChild {
  readonly pid: number;
  readonly onExit: OnExit;
}

function signalName(signal: number): string {
  const known = Object.entries(constants.signals).find(([, number]) => number === signal);
  return known?.[0] ?? `SIG${signal}`;
}

/** Collects the exits of the launcher's own children, and of no others: Node reaps those it started itself. */
export class Reaper {
  readonly #running = new ArraySet<RunningChild>();
  readonly #status = new Int32Array(1);

  constructor(readonly libc: Libc) {
    // Signals merge, so one of them can stand for any number of exits.
    process.on('SIGCHLD', () => {
      for (const child of this.#running) this.#collect(child);
    });
  }

  add(pid: number, onExit: OnExit): void {
    const child = { pid, onExit };
    this.#running.add(child);
    // The child may have exited, and its SIGCHLD been handled, before posix_spawn reported its pid.
    this.#collect(child);
  }

  #collect(child: RunningChild): void {
    const { pid, onExit } = child;
    const reaped = this.libc.waitpid(pid, this.#status, WNOHANG);
    if (reaped === 0) return;
    this.#running.delete(child);
    const status = this.#status[0] ?? 0;
    const signal = status & 0x7f;
    // A negative result means that other code in this process has reaped the child, so how it ended is not known.
    if (reaped < 0) onExit(null, null);
    else if (signal === 0) onExit((status >> 8) & 0xff, null);
    else onExit(null, signalName(signal));
  }
}
