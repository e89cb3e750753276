import type { StreamName } from '../protocol/wire.js';
import { createCapture, type Keep, type Output, type OutputCapture, stopGrowing } from './capture.js';
import { LateOutput } from './late-output.js';
import type { Child, Launcher, LaunchSpec, ProcessObserver } from './launcher.js';
import { LineSearch } from './line-search.js';
import { explainFailure, findProgram } from './program.js';
import { notEndedWarning, terminate } from './terminate.js';
import { afterPendingEvents } from './timer.js';

/** How long the exit of a process that is known to be dead may take to arrive. */
const REAP_WAIT_MS = 200;
/** How long a process that is told to stop while it is still starting is waited for. */
const START_WAIT_MS = 1000;

const HELD_OPEN = notEndedWarning('a process that cannot be found holds its output open');

/** Takes output as it is written. */
export interface OutputSink {
  /** Called once the process has started. */
  open(): void;
  /** Must copy what it keeps. After `false`, it calls `resume` when it can take more. */
  write(stream: StreamName, chunk: Buffer, resume: () => void): boolean;
}

/** Bounds the output that all processes keep together. */
export interface OutputQuota {
  /** Counts bytes that are kept. After `false`, the process waits until `onAnswer` says whether it may keep more. */
  take(bytes: number, onAnswer: (isGranted: boolean) => void): boolean;
}

/** `env` must hold a unique FOCA_REQUEST_ID, by which the process's descendants are found. */
export interface ProcessSpec extends Omit<LaunchSpec, 'file'> {
  readonly timeoutMs: number;
  /** How many bytes are kept of each stream. */
  readonly maxOutput: number;
  readonly keep?: Keep | undefined;
  readonly endOnLine?: ((line: string) => boolean) | undefined;
  readonly sink?: OutputSink | undefined;
  readonly quota?: OutputQuota | undefined;
}

type StopReason = 'timed_out' | 'cancelled' | 'matched';

export interface ProcessResult {
  /** If there were several reasons to stop, this is the earliest. */
  readonly reason: 'exited' | 'spawn_failed' | StopReason;
  readonly exitCode: number | null;
  readonly signal: string | null;
  readonly stdout: Output;
  readonly stderr: Output;
  /** A background process was still writing when the outputs were closed. Its output is marked as cut. */
  readonly stillWritten: boolean;
  /** Why the process could not be started, or could not be ended. */
  readonly fault: string | undefined;
}

/**
 * Follows one process from its start to its end, and enforces its time and output limits, whichever launcher starts it.
 */
export class Supervisor implements ProcessObserver {
  /** This never rejects, and it resolves on time even if the process cannot be ended. */
  readonly result: Promise<ProcessResult>;
  readonly #spec: ProcessSpec;
  readonly #kept: Record<StreamName, OutputCapture>;
  readonly #search: LineSearch | undefined;
  #resolve!: (result: ProcessResult) => void;
  #timer: NodeJS.Timeout;
  #child: Child | undefined;
  #stopped: StopReason | undefined;
  #exit: { code: number | null; signal: string | null } | undefined;
  #settled = false;
  #onExit: (() => void)[] = [];
  #lateOutput: LateOutput | undefined;
  #isClosed = false;
  #isSinkFull = false;
  #isPaused = false;
  #timesOutAt = 0;
  /** While the process is paused for its quota, this holds the rest of its timeout, which does not run meanwhile. */
  #pausedTimeoutMs: number | undefined;
  /** Settles a process that was told to stop, once its outputs have closed. */
  #onClosed: (() => void) | undefined;
  /**
   * This is set once the process is told to stop. It resolves when everything that the process started has ended too.
   */
  #descendantsGone: Promise<void> | undefined;

  constructor(launcher: Launcher, spec: ProcessSpec) {
    this.#spec = spec;
    this.#kept = { stdout: createCapture(spec.maxOutput, spec.keep), stderr: createCapture(spec.maxOutput, spec.keep) };
    this.#search =
      spec.endOnLine &&
      new LineSearch(spec.endOnLine, {
        searched: (stream, chunk) => this.#deliver(stream, chunk),
        matched: () => this.#stop('matched'),
        caughtUp: () => (this.#isClosed ? this.#settleExited() : this.#pauseOrResume()),
      });
    this.result = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    this.#timer = this.#timeOutAfter(spec.timeoutMs);
    const { argv, env, cwd, stdin, mergeStderr } = spec;
    const file = findProgram(argv[0] ?? '', env.PATH ?? '', cwd);
    if (file === undefined) this.failed(new Error('not found'));
    else launcher.launch({ file, argv, env, cwd, stdin, mergeStderr }, this);
  }

  /** The time from the process's exit until its outputs closed. */
  get lateOutputMs(): number {
    return this.#lateOutput?.waitedMs ?? 0;
  }

  cancel(): void {
    this.#stop('cancelled');
  }

  /**
   * Calls back once the process and its descendants are gone. That is long after `result` only if one of them could not
   * be ended.
   */
  whenGone(callback: () => void): void {
    this.#whenExited(() => {
      if (this.#descendantsGone) void this.#descendantsGone.then(callback);
      else callback();
    });
  }

  started(child: Child): void {
    this.#child = child;
    if (this.#stopped) void this.#terminate(child, this.#stopped);
    else this.#spec.sink?.open();
  }

  failed(error: unknown): void {
    const { argv, env, cwd } = this.#spec;
    this.#noteExit(null, null);
    this.#settle('spawn_failed', explainFailure(error, argv[0] ?? '', env.PATH ?? '', cwd));
  }

  output(stream: StreamName, chunk: Buffer): void {
    if (this.#settled || this.#stopped === 'matched') return;
    this.#lateOutput?.note(stream, chunk.length);
    if (this.#search && !this.#stopped) this.#search.add(stream, chunk);
    else this.#deliver(stream, chunk);
    this.#pauseOrResume();
  }

  exited(code: number | null, signal: string | null): void {
    this.#lateOutput = new LateOutput(() => this.#child?.closeOutput());
    this.#pauseOrResume();
    this.#noteExit(code, signal);
  }

  closed(): void {
    this.#isClosed = true;
    this.#lateOutput?.end();
    if (this.#stopped) this.#onClosed?.();
    else if (this.#search?.isIdle ?? true) this.#settleExited();
  }

  #timeOutAfter(ms: number): NodeJS.Timeout {
    this.#timesOutAt = performance.now() + ms;
    return afterPendingEvents(ms, () => this.#stop('timed_out'));
  }

  #deliver(stream: StreamName, chunk: Buffer): void {
    this.#keep(stream, chunk);
    const hasRoom = this.#spec.sink?.write(stream, chunk, () => {
      this.#isSinkFull = false;
      this.#pauseOrResume();
    });
    this.#isSinkFull = hasRoom === false;
  }

  #keep(stream: StreamName, chunk: Buffer): void {
    const kept = this.#kept[stream];
    const before = kept.size;
    kept.add(chunk);
    const hasRoom = this.#spec.quota?.take(kept.size - before, (isGranted) => this.#onQuotaAnswer(isGranted)) ?? true;
    if (hasRoom || this.#pausedTimeoutMs !== undefined) return;
    this.#pausedTimeoutMs = this.#timesOutAt - performance.now();
    if (!this.#stopped) clearTimeout(this.#timer);
  }

  #onQuotaAnswer(hasRoom: boolean): void {
    const timeLeftMs = Math.max(0, this.#pausedTimeoutMs ?? 0);
    this.#pausedTimeoutMs = undefined;
    if (this.#settled) return;
    if (!hasRoom) for (const kept of Object.values(this.#kept)) stopGrowing(kept);
    if (!this.#stopped) this.#timer = this.#timeOutAfter(timeLeftMs);
    this.#pauseOrResume();
  }

  /**
   * Pauses the process while its reader or the line search lags behind, or its quota is used up. Otherwise resumes it.
   */
  #pauseOrResume(): void {
    const lags = this.#isSinkFull || this.#pausedTimeoutMs !== undefined || (this.#search?.isFull ?? false);
    const shouldPause = lags && (this.#lateOutput?.mayPause ?? true);
    // Node resumes a child's streams at its exit, so a pause is always passed on.
    if (shouldPause) this.#child?.pause();
    else if (this.#isPaused) this.#child?.resume();
    this.#isPaused = shouldPause;
  }

  #settleExited(): void {
    this.#settle(this.#search?.matchesAtEnd() ? 'matched' : 'exited', undefined);
  }

  #whenExited(callback: () => void): void {
    if (this.#exit) callback();
    else this.#onExit.push(callback);
  }

  #noteExit(code: number | null, signal: string | null): void {
    this.#exit = { code, signal };
    for (const callback of this.#onExit.splice(0)) callback();
  }

  #stop(reason: StopReason): void {
    // A process that has exited has done its work, and only its output is still awaited.
    const isTooLate = this.#exit !== undefined && reason !== 'matched';
    if (this.#stopped || this.#settled || isTooLate) return;
    this.#stopped = reason;
    clearTimeout(this.#timer);
    this.#search?.abandon();
    this.#pauseOrResume();
    if (this.#child) {
      void this.#terminate(this.#child, reason);
    } else {
      // A start can hang, as on a dead network mount. If it ever completes, `started` ends the process.
      this.#timer = setTimeout(() => this.#settle(reason, 'the program had not finished starting'), START_WAIT_MS);
    }
  }

  async #terminate({ pid }: Child, reason: StopReason): Promise<void> {
    clearTimeout(this.#timer);
    const terminated = terminate(pid, `FOCA_REQUEST_ID=${this.#spec.env.FOCA_REQUEST_ID}`);
    this.#descendantsGone = terminated.then((survivors) => survivors?.gone);
    const fault = (await terminated)?.warning;
    const settle = (): void => this.#settle(reason, fault);
    if (this.#isClosed) return settle();
    this.#onClosed = settle;
    this.#timer = afterPendingEvents(fault ? 0 : REAP_WAIT_MS, () => {
      // Every process that could be found has ended, so whatever keeps the outputs open is out of reach.
      const isHeldOpen = this.#exit !== undefined && !this.#isPaused;
      this.#settle(reason, fault ?? (isHeldOpen ? HELD_OPEN : undefined));
    });
  }

  #settle(reason: ProcessResult['reason'], fault: string | undefined): void {
    clearTimeout(this.#timer);
    if (this.#settled) return;
    this.#settled = true;
    // The exit code of a process that was told to stop says nothing about its work.
    const exit = reason === 'exited' ? this.#exit : undefined;
    const stillWriting = reason === 'exited' ? (this.#lateOutput?.stillWriting ?? []) : [];
    const take = (stream: StreamName): Output => {
      const output = this.#kept[stream].take();
      return stillWriting.includes(stream) ? { ...output, cut: true } : output;
    };
    this.#resolve({
      reason,
      exitCode: exit?.code ?? null,
      signal: reason === 'matched' ? null : (this.#exit?.signal ?? null),
      stdout: take('stdout'),
      stderr: take('stderr'),
      stillWritten: stillWriting.length > 0,
      fault,
    });
  }
}
