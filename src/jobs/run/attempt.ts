// Runs a job on its hosts. The console and the MCP server both run their jobs with this.
import {
  FocaClient,
  type FocaClientOptions,
  type Rollout,
  type RolloutCallbacks,
  type StopReason,
} from '../../index.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import type { Listings } from '../hosts/listings.js';
import type { Log } from '../log.js';
import { type Counts, countStates } from '../states.js';
import type { Progress } from './progress.js';
import { type ReadRequest, runReadOnly } from './read.js';

/** A command that changes nothing. It is sent to all of its hosts, past failures. */
export interface ReadTask extends ReadRequest {
  readonly kind: 'read';
  readonly clientOptions: FocaClientOptions;
  readonly listings: Listings;
}

export interface StopSignals {
  /** Start no more hosts. */
  readonly stopSignal: AbortSignal;
  /** Return at once, without waiting for the hosts that are under way. */
  readonly signal: AbortSignal;
}

export interface RolloutTask extends Pick<RolloutCallbacks, 'vetHost'> {
  readonly kind: 'rollout';
  prepare(signals: StopSignals): Promise<Rollout>;
  /** Called before any host's step is reported. */
  onStep?(): void;
}

export type Task = ReadTask | RolloutTask;

export interface AttemptEnd {
  /** Why hosts were left unfinished, if that is known. */
  readonly message?: string | undefined;
  readonly stopReason?: StopReason | undefined;
  /** What was thrown, if an error rather than a stop ended the attempt. */
  readonly error?: unknown;
}

export interface AttemptOptions {
  /** All of the job's hosts. Each has a result when the attempt has ended. */
  readonly hosts: readonly string[];
  /** The hosts that a user has taken out of the job. */
  readonly excluded?: readonly string[];
  readonly progress: Progress;
  readonly log: Log;
}

/** One start of a job, from its first request to its last result. */
export class Attempt {
  readonly #stopping = new AbortController();
  readonly #aborting = new AbortController();

  constructor(readonly options: AttemptOptions) {}

  get counts(): Counts {
    const { hosts, progress } = this.options;
    return countStates(hosts.map((host) => progress.currentAnswer(host).answer.outcome));
  }

  /** The job's state, once `run` has resolved. */
  get finalState(): 'succeeded' | 'failed' | 'stopped' {
    const { ok, total } = this.counts;
    if (ok === total) return 'succeeded';
    return this.#stopping.signal.aborted ? 'stopped' : 'failed';
  }

  /** A rollout lets the hosts that are under way finish, unless `now` is set. A read is always ended at once. */
  stop(now: boolean): void {
    this.#stopping.abort();
    if (now) this.#aborting.abort();
  }

  /** Runs the task. The promise never rejects: an error is returned in the `AttemptEnd`. */
  async run(task: Task): Promise<AttemptEnd> {
    const running = task.kind === 'read' ? this.#read(task) : this.#rollOut(task);
    const end = await running.catch((error: unknown) => this.#endAfterError(error, task));
    this.#reportRemainingHosts(end);
    return end;
  }

  async #read({ kind, clientOptions, listings, ...request }: ReadTask): Promise<AttemptEnd> {
    const { onStep: onStart, onOutput, onHost } = this.options.progress;
    const client = new FocaClient(clientOptions);
    await runReadOnly(client, listings, request, { onStart, onOutput, onHost, signal: this.#stopping.signal });
    return {};
  }

  async #rollOut(task: RolloutTask): Promise<AttemptEnd> {
    const { progress } = this.options;
    const signals = { stopSignal: this.#stopping.signal, signal: this.#aborting.signal };
    const rollout = await task.prepare(signals);
    const { stopped, stopReason } = await rollout.run({
      ...signals,
      keepResults: false,
      vetHost: task.vetHost,
      onStep(host, step) {
        task.onStep?.();
        progress.onStep(host, step);
      },
      onOutput: progress.onOutput,
      onHost: progress.onHost,
    });
    return { message: stopped, stopReason };
  }

  #endAfterError(error: unknown, task: Task): AttemptEnd {
    const message = reasonOf(error);
    const wasCutShort = (task.kind === 'read' ? this.#stopping : this.#aborting).signal.aborted;
    if (wasCutShort) return { message };
    if (!(error instanceof InputError)) this.options.log.warn(error instanceof Error ? String(error.stack) : message);
    return { message, error };
  }

  /**
   * Gives a result to each host that has none. If a stored job lacks a host's result, that result must therefore have
   * been lost.
   */
  #reportRemainingHosts({ message }: AttemptEnd): void {
    const { hosts, progress } = this.options;
    for (const host of [...progress.underWay.keys()]) {
      progress.onHost({ host, ok: false, outcome: 'unconfirmed', message });
    }
    const excluded = new Set(this.options.excluded);
    const ranToItsEnd = message === undefined && !this.#stopping.signal.aborted;
    for (const host of hosts) {
      if (progress.results.get(host)) continue;
      const whyLeftOut = excluded.has(host) ? 'it was taken out of the job' : 'the inventory ignores it';
      progress.onHost({ host, ok: false, outcome: 'not_run', message: ranToItsEnd ? whyLeftOut : undefined });
    }
    progress.end();
  }
}
