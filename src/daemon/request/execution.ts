import { NO_OUTPUT } from '../../shared/process/capture.js';
import type { Launcher } from '../../shared/process/launcher.js';
import { type OutputSink, type ProcessResult, Supervisor } from '../../shared/process/supervisor.js';
import type { Refusal } from '../../shared/protocol/outcome.js';
import { isFoundIn } from '../../shared/protocol/pattern.js';
import { renderArgv } from '../command/argv.js';
import { buildEnvironment, type Command, type Invocation } from '../command/command.js';
import type { Template } from '../command/template.js';
import type { MemoryBudget } from '../limits/memory-budget.js';
import type { OutputBudget, OutputClaim } from '../limits/output-budget.js';
import type { Audit } from '../observe/audit.js';
import { runGuardsThenCommand, type StepResult, withoutProcess } from '../run/guards.js';
import type { ExecutionQueue, QueueEntry } from '../run/queue.js';
import type { Result } from '../run/result.js';
import type { Call } from './call.js';

const GUARD_MAX_OUTPUT = 64 * 1024;

/** The parts of the daemon that an execution uses. */
export interface ExecutionServices {
  readonly launcher: Launcher;
  readonly queue: ExecutionQueue;
  readonly audit: Audit;
  readonly replies: MemoryBudget;
  readonly outputs: OutputBudget;
}

/** Keeps a run on disk. */
export interface RunRecorder {
  /** Resolves once the start is on disk. Rejects with a refusal if it is not. */
  starting(): Promise<void>;
  /** Takes the start back. This and `ended` never reject. */
  notStarted(): Promise<void>;
  ended(result: Result): Promise<void>;
}

export interface ExecutionSpec {
  readonly call: Call;
  readonly invocation: Invocation;
  readonly sink?: OutputSink | undefined;
  /** It has an idempotency key, so it goes on without its caller and its output is kept. */
  readonly remembered?: boolean;
  readonly recorder?: RunRecorder | undefined;
  /** Asked after a reload, while it waits: why it may no longer start as it is. */
  refusalAfterReload(): Refusal | undefined;
}

/** One accepted call, from the queue to its result. Several callers may wait on it. */
export class Execution implements QueueEntry {
  /** Rejects only with a refusal, and then nothing ran. */
  readonly result: Promise<Result>;
  readonly command: Command;
  readonly caller: string;
  readonly #room: OutputClaim;
  readonly #services: ExecutionServices;
  readonly #spec: ExecutionSpec;
  #resolve!: (result: Result) => void;
  #reject!: (error: unknown) => void;
  #supervisor: Supervisor | undefined;
  #startedAt = 0;
  /** Time spent waiting for what a guard left in the background, which is no part of the timeout. */
  #lateOutputMs = 0;
  #cancelledBecause: string | undefined;
  #hasCommandBegun = false;
  #waiters = 0;

  /** Throws when the queue is full. */
  constructor(services: ExecutionServices, spec: ExecutionSpec) {
    this.#services = services;
    this.#spec = spec;
    this.command = spec.invocation.command;
    this.caller = spec.call.callerKey;
    this.#room = services.outputs.createClaim(this.caller, this.command);
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    services.queue.enter(this);
  }

  /** It has been told to stop, so no new caller should wait on it. */
  get cancelled(): boolean {
    return this.#cancelledBecause !== undefined;
  }

  /** When the last caller leaves, a waiting call is dropped and a running one follows `on_disconnect`. */
  addWaiter(call: Call): void {
    this.#waiters++;
    call.onLeave(() => {
      this.#waiters--;
      if (this.#waiters > 0 || this.#spec.remembered) return;
      const isQueued = this.#startedAt === 0;
      const endsWithCaller = this.command.onDisconnect === 'kill' || call.requiresReadOnly;
      if (isQueued || endsWithCaller) this.cancel('the caller left');
    });
  }

  cancel(because: string): void {
    this.#cancelledBecause ??= because;
    const wasQueued = this.#services.queue.withdraw(this);
    if (wasQueued) {
      this.#resolve(this.#finish(withoutProcess('cancelled', 'Cancelled before it started')));
    } else {
      this.#supervisor?.cancel();
    }
  }

  start(): void {
    this.#startedAt = performance.now();
    this.#perform().then(this.#resolve, this.#reject);
  }

  refusalAfterReload(): Refusal | undefined {
    return this.#spec.refusalAfterReload();
  }

  refuse(refusal: Refusal): void {
    this.#reject(refusal);
  }

  async #perform(): Promise<Result> {
    const { call, invocation, recorder } = this.#spec;
    const { audit, queue, replies } = this.#services;
    try {
      // Replies may have piled up while it waited.
      replies.assertRoom(this.caller);
      if (recorder) await this.#recordStart(recorder);
      else audit.starting(call, invocation);
      const result = this.#finish(
        await runGuardsThenCommand(invocation, (template, isGuard) => this.#run(template, isGuard)),
      );
      audit.ended(call, result);
      if (recorder) await recorder.ended(result);
      return result;
    } finally {
      this.#room.release();
      // A process that could not be ended keeps its place, or such processes would pile up past every limit.
      if (this.#supervisor) this.#supervisor.whenGone(() => queue.release(this));
      else queueMicrotask(() => queue.release(this));
    }
  }

  async #recordStart(recorder: RunRecorder): Promise<void> {
    await recorder.starting();
    // The wait for the disk is no part of the command's time.
    this.#startedAt = performance.now();
    try {
      this.#services.audit.starting(this.#spec.call, this.#spec.invocation);
    } catch (error) {
      await recorder.notStarted();
      throw error;
    }
  }

  #run(template: Template, isGuard: boolean): Promise<ProcessResult> {
    const { call, invocation, sink, remembered } = this.#spec;
    const { command } = this;
    const { endIfMatched } = command;
    // Guards and the command share one timeout. The first process gets all of it.
    this.#lateOutputMs += this.#supervisor?.lateOutputMs ?? 0;
    const spentMs = this.#supervisor ? performance.now() - this.#startedAt - this.#lateOutputMs : 0;
    const timeoutMs = command.timeoutMs - spentMs;
    if (this.cancelled || timeoutMs <= 0) {
      const reason = this.cancelled ? 'cancelled' : 'timed_out';
      return Promise.resolve({
        reason,
        exitCode: null,
        signal: null,
        stdout: NO_OUTPUT,
        stderr: NO_OUTPUT,
        stillWritten: false,
        fault: undefined,
      });
    }
    this.#hasCommandBegun = !isGuard;
    // Streamed output is not kept, unless the run may be asked for again.
    const maxOutput = sink && !remembered ? 0 : command.maxOutput;
    this.#supervisor = new Supervisor(this.#services.launcher, {
      argv: renderArgv(template, invocation),
      env: buildEnvironment(invocation, call.id, call.caller?.name ?? ''),
      cwd: command.cwd,
      stdin: isGuard ? [] : invocation.stdin,
      mergeStderr: command.captureAll && !isGuard,
      timeoutMs,
      maxOutput: isGuard ? GUARD_MAX_OUTPUT : maxOutput,
      keep: command.keep,
      endOnLine: endIfMatched && !isGuard ? (line) => isFoundIn(endIfMatched, line) : undefined,
      sink: isGuard ? undefined : sink,
      room: isGuard ? undefined : this.#room,
    });
    return this.#supervisor.result;
  }

  #finish({ outcome, exitCode, signal, stdout, stderr, stillWritten, message }: StepResult): Result {
    return {
      command: this.command.name,
      outcome,
      exitCode,
      signal,
      stdout,
      stderr,
      stillWritten,
      unstarted: (outcome === 'cancelled' && !this.#hasCommandBegun) || undefined,
      cached: false,
      durationMs: this.#startedAt && performance.now() - this.#startedAt,
      requestId: this.#spec.call.id,
      message: outcome === 'cancelled' ? `${message}: ${this.#cancelledBecause}` : message,
    };
  }
}
