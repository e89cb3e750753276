import { closeSync, openSync } from 'node:fs';
import { constants } from 'node:os';
import type { StreamName } from '../../protocol/wire.js';
import { errorCode } from '../../text/errors.js';
import type { Launcher, LaunchSpec, ProcessObserver } from '../launcher.js';
import { programFault } from '../program.js';
import {
  type Libc,
  POSIX_SPAWN_SETPGROUP,
  POSIX_SPAWN_SETSID,
  POSIX_SPAWN_SETSIGDEF,
  POSIX_SPAWN_SETSIGMASK,
  type Pointer,
  systemError,
  throwOnErrno,
} from './libc.js';
import { feedPipe, OutputPipe, openPipe } from './pipes.js';
import { Reaper } from './reaper.js';

/**
 * How many processes may be starting at the same time. Node's pool has four threads, and file and DNS work must find
 * one free.
 */
const SPAWN_SLOTS = 3;
/** The event loop watches a command's output only if the command still runs after this long. */
const WATCH_AFTER_MS = 15;

/** The daemon's ends of a child's pipes. */
interface PipeEnds {
  stdin?: number;
  stdout: number;
  stderr?: number;
}

/** The native memory that one call of posix_spawn uses. Later calls reuse it. */
interface SpawnSlot {
  readonly actions: Pointer;
  readonly pid: Int32Array;
}

function mayHaveTerminal(): boolean {
  try {
    closeSync(openSync('/dev/tty', 'r'));
    return true;
  } catch (error) {
    return errorCode(error) !== 'ENXIO';
  }
}

/** Starts processes with posix_spawn, which neither copies the daemon's memory nor holds up its event loop. */
export class NativeLauncher implements Launcher {
  readonly name = 'native';
  readonly #libc: Libc;
  readonly #reaper: Reaper;
  readonly #attributes: Pointer;
  readonly #emptyInput = openSync('/dev/null', 'r');
  readonly #freeSlots: SpawnSlot[];
  readonly #backlog: [LaunchSpec, ProcessObserver][] = [];

  constructor(libc: Libc) {
    this.#libc = libc;
    this.#reaper = new Reaper(libc);
    this.#freeSlots = Array.from({ length: SPAWN_SLOTS }, () => ({ actions: libc.opaque(), pid: new Int32Array(1) }));
    // Node ignores SIGPIPE and its threads block signals. A child would inherit both.
    const [attributes, none, all] = [libc.opaque(), libc.opaque(), libc.opaque()];
    libc.sigemptyset(none);
    libc.sigfillset(all);
    // A session costs more than a group, and is needed only to keep commands off the daemon's terminal.
    const isolation = mayHaveTerminal() ? POSIX_SPAWN_SETSID : POSIX_SPAWN_SETPGROUP;
    throwOnErrno(libc.attrInit(attributes));
    throwOnErrno(libc.attrSetSigmask(attributes, none));
    throwOnErrno(libc.attrSetSigdefault(attributes, all));
    throwOnErrno(libc.attrSetFlags(attributes, isolation | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF));
    this.#attributes = attributes;
  }

  launch(spec: LaunchSpec, observer: ProcessObserver): void {
    this.#backlog.push([spec, observer]);
    this.#spawnWaiting();
  }

  #spawnWaiting(): void {
    while (this.#freeSlots.length > 0) {
      const next = this.#backlog.shift();
      const slot = next && this.#freeSlots.pop();
      if (!next || slot === undefined) return;
      this.#spawn(slot, ...next);
    }
  }

  #spawn(slot: SpawnSlot, spec: LaunchSpec, observer: ProcessObserver): void {
    const { actions } = slot;
    const libc = this.#libc;
    const parentEnds: number[] = [];
    const childEnds: number[] = [];
    const pipeTo = (...targets: number[]): number => {
      const [read, write] = openPipe(libc);
      const [parentEnd, childEnd] = targets[0] === 0 ? [write, read] : [read, write];
      parentEnds.push(parentEnd);
      childEnds.push(childEnd);
      for (const target of targets) throwOnErrno(libc.addDup2(actions, childEnd, target));
      return parentEnd;
    };
    const releaseSlot = (started: boolean): void => {
      for (const fd of started ? childEnds : [...childEnds, ...parentEnds]) libc.close(fd);
      libc.actionsDestroy(actions);
      this.#freeSlots.push(slot);
    };
    try {
      throwOnErrno(libc.actionsInit(actions));
      const ends: PipeEnds = spec.mergeStderr ? { stdout: pipeTo(1, 2) } : { stdout: pipeTo(1), stderr: pipeTo(2) };
      if (spec.stdin.length > 0) ends.stdin = pipeTo(0);
      else throwOnErrno(libc.addDup2(actions, this.#emptyInput, 0));
      throwOnErrno(libc.addCloseFrom?.(actions, 3) ?? 0);
      throwOnErrno(libc.addChdir(actions, spec.cwd));
      const env: (string | null)[] = [];
      for (const name in spec.env) env.push(`${name}=${spec.env[name]}`);
      env.push(null);
      libc.spawn(slot.pid, spec.file, actions, this.#attributes, [...spec.argv, null], env, (error, errno) => {
        const pid = slot.pid[0] ?? 0;
        releaseSlot(!error && errno === 0);
        // A file without "#!" is run by the shell. execvp does the same, and so does the portable launcher.
        const needsShell = errno === constants.errno.ENOEXEC && spec.file !== '/bin/sh' && !programFault(spec.file);
        if (needsShell) {
          const argv = ['sh', spec.file, ...spec.argv.slice(1)];
          this.#backlog.push([{ ...spec, file: '/bin/sh', argv }, observer]);
        }
        this.#spawnWaiting();
        if (needsShell) return;
        if (error || errno !== 0) observer.failed(error ?? systemError(errno));
        else this.#follow(pid, ends, spec, observer);
      });
    } catch (error) {
      releaseSlot(false);
      observer.failed(error);
    }
  }

  #follow(pid: number, ends: PipeEnds, spec: LaunchSpec, observer: ProcessObserver): void {
    let reaped = false;
    const reportIfClosed = (): void => {
      if (reaped && !outputs.some(({ isOpen }) => isOpen)) observer.closed();
    };
    const outputPipe = (stream: StreamName, fd: number): OutputPipe =>
      new OutputPipe(this.#libc, fd, (chunk) => observer.output(stream, chunk), reportIfClosed);
    const outputs = [outputPipe('stdout', ends.stdout)];
    if (ends.stderr !== undefined) outputs.push(outputPipe('stderr', ends.stderr));
    const closeInput = ends.stdin === undefined ? undefined : feedPipe(ends.stdin, spec.stdin);
    let paused = false;
    const setPaused = (now: boolean): void => {
      paused = now;
      for (const output of outputs) {
        if (paused) output.pause();
        else output.resume();
      }
    };
    const watching = setTimeout(() => {
      for (const output of outputs) output.watch();
      setPaused(paused);
    }, WATCH_AFTER_MS);
    observer.started({
      pid,
      pause: () => setPaused(true),
      resume: () => setPaused(false),
      closeOutput: () => {
        for (const output of outputs) output.close();
      },
    });
    this.#reaper.add(pid, (code, signal) => {
      clearTimeout(watching);
      closeInput?.();
      for (const output of outputs) output.drain();
      observer.exited(code, signal);
      reaped = true;
      reportIfClosed();
    });
  }
}
