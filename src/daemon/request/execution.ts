import type { Launcher } from '../../shared/process/launcher.js';
import type { OutputSink } from '../../shared/process/supervisor.js';
import type { Refusal } from '../../shared/protocol/outcome.js';
import type { Command, Invocation } from '../command/command.js';
import type { MemoryBudget } from '../limits/memory-budget.js';
import type { OutputBudget, OutputClaim } from '../limits/output-budget.js';
import type { Audit } from '../observe/audit.js';
import { CommandRunner } from '../run/command-runner.js';
import type { ExecutionQueue, QueueEntry } from '../run/queue.js';
import { type CommandEnd, endWithoutProcess, type Result } from '../run/result.js';
import type { Call } from './call.js';

/** The parts of the daemon that an execution uses. */
export interface ExecutionServices {
  readonly launcher: Launcher;
  readonly queue: ExecutionQueue;
  readonly audit: Audit;
  readonly replies: MemoryBudget;
  readonly outputs: OutputBudget;
}

/** Records one keyed run on disk. */
export interface RunRecorder {
  /** Resolves once the start is on disk. Rejects with a refusal if it could not be written. */
  starting(): Promise<void>;
  /** Removes the record of the start. It never rejects. */
  notStarted(): Promise<void>;
  /** It never rejects. */
  ended(result: Result): Promise<void>;
}

export interface ExecutionSpec {
  readonly call: Call;
  readonly invocation: Invocation;
  readonly sink: OutputSink | undefined;
  /** The call has an idempotency key, so the execution goes on without its caller, and its output is kept. */
  readonly isKeyed: boolean;
  readonly recorder: RunRecorder | undefined;
  /** The queue calls this after a reload. It returns a refusal if the waiting execution may no longer start. */
  refusalAfterReload(): Refusal | undefined;
}

/**
 * One accepted call, from the queue to its result. It waits for its turn, has its start recorded and audited, and only
 * then lets its `CommandRunner` start processes. Several callers may wait for the same execution.
 */
export class Execution implements QueueEntry {
  /** If this rejects with a refusal, nothing has run. */
  readonly result: Promise<Result>;
  readonly command: Command;
  readonly caller: string;
  readonly #services: ExecutionServices;
  readonly #spec: ExecutionSpec;
  readonly #outputClaim: OutputClaim;
  readonly #runner: CommandRunner;
  #resolve!: (result: Result) => void;
  #reject!: (error: unknown) => void;
  /** It is 0 while the execution waits in the queue. */
  #startedAt = 0;
  #cancelReason: string | undefined;
  #waiters = 0;

  /** Enters the queue. Throws when the queue is full. */
  constructor(services: ExecutionServices, spec: ExecutionSpec) {
    const { call, invocation, sink, isKeyed } = spec;
    this.#services = services;
    this.#spec = spec;
    this.command = invocation.command;
    this.caller = call.callerKey;
    this.#outputClaim = services.outputs.createClaim(this.caller, this.command);
    this.#runner = new CommandRunner(services.launcher, {
      invocation,
      requestId: call.id,
      callerName: call.caller?.name ?? '',
      sink,
      // Streamed output is not kept, unless the run may be asked for again.
      keepsOutput: !sink || isKeyed,
      quota: this.#outputClaim,
    });
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    services.queue.enter(this);
  }

  /** The execution has been told to stop, so no new caller should wait for it. */
  get cancelled(): boolean {
    return this.#cancelReason !== undefined;
  }

  /** When the last caller leaves, a queued execution is dropped, and a running one follows `on_disconnect`. */
  addWaiter(call: Call): void {
    this.#waiters++;
    call.onLeave(() => {
      this.#waiters--;
      if (this.#waiters > 0 || this.#spec.isKeyed) return;
      const isQueued = this.#startedAt === 0;
      const endsWithCaller = this.command.onDisconnect === 'kill' || call.requiresReadOnly;
      if (isQueued || endsWithCaller) this.cancel('the caller left');
    });
  }

  cancel(reason: string): void {
    this.#cancelReason ??= reason;
    const wasQueued = this.#services.queue.withdraw(this);
    if (wasQueued) this.#resolve(this.#toResult(endWithoutProcess('cancelled', 'Cancelled before it started')));
    else this.#runner.cancel();
  }

  start(): void {
    this.#startedAt = performance.now();
    this.#run().then(this.#resolve, this.#reject);
  }

  refusalAfterReload(): Refusal | undefined {
    return this.#spec.refusalAfterReload();
  }

  refuse(refusal: Refusal): void {
    this.#reject(refusal);
  }

  async #run(): Promise<Result> {
    const { call, invocation, recorder } = this.#spec;
    const { audit, queue, replies } = this.#services;
    try {
      // Unread replies may have piled up while the execution was queued.
      replies.requireRoom(this.caller);
      if (recorder) await this.#recordAndAuditStart(recorder);
      else audit.starting(call, invocation);
      const result = this.#toResult(await this.#runner.run(this.#startedAt));
      audit.ended(call, result);
      if (recorder) await recorder.ended(result);
      return result;
    } finally {
      this.#outputClaim.release();
      // A process that could not be ended still counts as running, or such processes would pile up past every limit.
      this.#runner.whenGone(() => queue.release(this));
    }
  }

  async #recordAndAuditStart(recorder: RunRecorder): Promise<void> {
    await recorder.starting();
    // The wait for the disk does not count toward the command's time.
    this.#startedAt = performance.now();
    try {
      this.#services.audit.starting(this.#spec.call, this.#spec.invocation);
    } catch (error) {
      await recorder.notStarted();
      throw error;
    }
  }

  #toResult({ outcome, exitCode, signal, stdout, stderr, stillWritten, message }: CommandEnd): Result {
    const isCancelled = outcome === 'cancelled';
    return {
      command: this.command.name,
      outcome,
      exitCode,
      signal,
      stdout,
      stderr,
      stillWritten,
      unstarted: (isCancelled && !this.#runner.hasCommandBegun) || undefined,
      cached: false,
      durationMs: this.#startedAt === 0 ? 0 : performance.now() - this.#startedAt,
      requestId: this.#spec.call.id,
      message: isCancelled ? `${message}: ${this.#cancelReason}` : message,
    };
  }
}
