import { type Command, environmentOf, type Invocation } from '../../command/command.js';
import { isFoundIn } from '../../command/pattern.js';
import { renderArgv, type Template } from '../../command/template.js';
import { NO_OUTPUT } from '../../process/capture.js';
import type { Launcher } from '../../process/launcher.js';
import { type Ending, type Sink, Supervisor } from '../../process/supervisor.js';
import type { Refusal } from '../../protocol/outcome.js';
import type { Call } from '../call.js';
import type { MemoryBudget } from '../memory.js';
import type { Audit } from '../observe/audit.js';
import type { Queue, Ticket } from './queue.js';
import type { Result } from './result.js';
import { type Conclusion, runSteps, withoutProcess } from './steps.js';

const GUARD_MAX_OUTPUT = 64 * 1024;

export interface Workplace {
  readonly launcher: Launcher;
  readonly queue: Queue;
  readonly audit: Audit;
  readonly replies: MemoryBudget;
}

export interface Order {
  readonly call: Call;
  readonly invocation: Invocation;
  readonly sink?: Sink | undefined;
  /** It has an idempotency key, so it goes on without its caller and its output is kept. */
  readonly remembered?: boolean;
  /** Asked after a reload, while it waits: why it may no longer start as it is. */
  objection(): Refusal | undefined;
}

/** One accepted call, from the queue to its result. Several callers may wait on it. */
export class Execution implements Ticket {
  /** Rejects only with a refusal, and then nothing ran. */
  readonly result: Promise<Result>;
  readonly command: Command;
  readonly #place: Workplace;
  readonly #order: Order;
  #resolve!: (result: Result) => void;
  #reject!: (error: unknown) => void;
  #supervisor: Supervisor | undefined;
  #startedAt = 0;
  #cancelledBecause: string | undefined;
  #attendees = 0;

  /** Throws when the queue is full. */
  constructor(place: Workplace, order: Order) {
    this.#place = place;
    this.#order = order;
    this.command = order.invocation.command;
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    place.queue.enter(this);
  }

  /** It is on its way to `cancelled`, and nobody new should wait on it. */
  get cancelled(): boolean {
    return this.#cancelledBecause !== undefined;
  }

  /** When the last caller leaves, a waiting call is dropped and a running one follows `on_disconnect`. */
  attend(call: Call): void {
    this.#attendees++;
    call.onLeave(() => {
      if (--this.#attendees > 0 || this.#order.remembered) return;
      if (this.#startedAt === 0 || this.command.onDisconnect === 'kill') this.cancel('the caller left');
    });
  }

  cancel(because: string): void {
    this.#cancelledBecause ??= because;
    if (this.#place.queue.withdraw(this))
      this.#resolve(this.#finish(withoutProcess('cancelled', 'Cancelled before it started')));
    else this.#supervisor?.cancel();
  }

  admit(): void {
    this.#startedAt = performance.now();
    this.#perform().then(this.#resolve, this.#reject);
  }

  objection(): Refusal | undefined {
    return this.#order.objection();
  }

  turnAway(refusal: Refusal): void {
    this.#reject(refusal);
  }

  async #perform(): Promise<Result> {
    const { call, invocation } = this.#order;
    const { audit, queue, replies } = this.#place;
    try {
      // Replies may have piled up while it waited.
      replies.assertRoom();
      audit.starting(call, invocation);
      const result = this.#finish(await runSteps(invocation, (template, isGuard) => this.#run(template, isGuard)));
      audit.ended(call, result);
      return result;
    } finally {
      // A process that could not be ended keeps its place, or such processes would pile up past every limit.
      if (this.#supervisor) this.#supervisor.whenGone(() => queue.release(this));
      else queueMicrotask(() => queue.release(this));
    }
  }

  #run(template: Template, isGuard: boolean): Promise<Ending> {
    const { call, invocation, sink, remembered } = this.#order;
    const { command } = this;
    const { endIfMatched } = command;
    const timeoutMs = this.#supervisor ? command.timeoutMs - (performance.now() - this.#startedAt) : command.timeoutMs;
    if (this.cancelled || timeoutMs <= 0) {
      const reason = this.cancelled ? 'cancelled' : 'timed_out';
      return Promise.resolve({
        reason,
        exitCode: null,
        signal: null,
        stdout: NO_OUTPUT,
        stderr: NO_OUTPUT,
        stillWritten: false,
        trouble: undefined,
      });
    }
    this.#supervisor = new Supervisor(this.#place.launcher, {
      argv: renderArgv(template, invocation),
      env: environmentOf(invocation, call.id, call.caller?.name ?? ''),
      cwd: command.cwd,
      stdin: isGuard ? [] : invocation.stdin,
      mergeStderr: command.captureAll && !isGuard,
      timeoutMs,
      maxOutput: isGuard ? GUARD_MAX_OUTPUT : sink && !remembered ? 0 : command.maxOutput,
      keep: command.keep,
      endOnLine: endIfMatched && !isGuard ? (line) => isFoundIn(endIfMatched, line) : undefined,
      sink: isGuard ? undefined : sink,
    });
    return this.#supervisor.ending;
  }

  #finish({ outcome, exitCode, signal, stdout, stderr, stillWritten, message }: Conclusion): Result {
    return {
      command: this.command.name,
      outcome,
      exitCode,
      signal,
      stdout,
      stderr,
      stillWritten,
      cached: false,
      durationMs: this.#startedAt && performance.now() - this.#startedAt,
      requestId: this.#order.call.id,
      message: outcome === 'cancelled' ? `${message}: ${this.#cancelledBecause}` : message,
    };
  }
}
