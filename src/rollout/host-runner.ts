import { createHash } from 'node:crypto';
import type { CommandRequest } from '../client/command-request.js';
import type { HostClient } from '../client/host-client.js';
import { hostResult } from '../client/result.js';
import type { HostOutcome, HostResult, StepName } from '../client/types.js';
import { formatDuration } from '../text/units.js';
import type { Warn } from '../text/warning.js';
import { commandOf, type HostProgress, isInDoubt, nextStep, noteResult, stepResult } from './host-progress.js';
import type { Journal } from './journal/journal.js';
import { checkStepsOffered } from './missing-steps.js';
import type { Plan } from './scheduler.js';
import type { RolloutCallbacks } from './types.js';

const CHECK_INTERVAL_MS = 1000;
const PAUSE_SLICE_MS = 200;
/** Waiting will not mend these. */
const HOPELESS: readonly HostOutcome[] = [
  'bad_request',
  'unauthorized',
  'forbidden',
  'unknown_command',
  'method_not_allowed',
  'too_large',
];

export interface RolloutContext {
  readonly id: string;
  readonly plan: Plan;
  /** One for each of the plan's steps. */
  readonly commandRequests: readonly CommandRequest[];
  readonly hostClient: HostClient;
  readonly journal: Journal | undefined;
  readonly callbacks: RolloutCallbacks;
  readonly warn: Warn;
}

/** Takes one host through its steps. No request leaves before the journal has it on disk. */
export class HostRunner {
  readonly #host: string;

  constructor(
    readonly context: RolloutContext,
    index: number,
    readonly progress: HostProgress,
  ) {
    this.#host = context.plan.hosts[index] ?? '';
  }

  /** Asks the daemon what became of the latest request. */
  async recoverResult(): Promise<void> {
    const { hostClient, plan, callbacks } = this.context;
    const { last } = this.progress;
    if (!last) return;
    callbacks.onStep?.(this.#host, 'settle');
    const onOutput = last.step === 'command' ? callbacks.onOutput : undefined;
    this.#record(last.step, await hostClient.recoverResult(this.#host, commandOf(plan, last.step), last.key, onOutput));
  }

  /** The command's result if every step succeeds, else that of the step that did not. */
  async runSteps(othersWait: () => boolean): Promise<HostResult> {
    const { plan, commandRequests, hostClient, callbacks } = this.context;
    const from = nextStep(plan, this.progress);
    const refusal = await this.#refuseToBegin(from);
    if (refusal) return refusal;
    for (const [at, { name }] of plan.steps.entries()) {
      const commandRequest = commandRequests[at];
      if (at < from || !commandRequest) continue;
      callbacks.onStep?.(this.#host, name);
      const result = name === 'check' ? await this.#check(commandRequest) : await this.#attempt(name, commandRequest);
      if (result.ok) continue;
      if (!this.#cutShort) return this.#end(result);
      // Earlier steps have run, so "not run" would be untrue of this host.
      return result.outcome === 'not_run' && at > 0 ? { ...result, outcome: 'unconfirmed' } : result;
    }
    if (plan.pause > 0 && othersWait()) callbacks.onStep?.(this.#host, 'pause');
    for (
      const until = performance.now() + plan.pause * 1000;
      performance.now() < until && othersWait() && !this.#cutShort;
    ) {
      await hostClient.interrupter.sleep(Math.min(PAUSE_SLICE_MS, until - performance.now()));
    }
    // Without its end in the journal, the host gets its pause after a resume.
    if (plan.pause > 0 && (this.#cutShort || callbacks.stopSignal?.aborted)) return this.knownResult();
    return this.#end(this.knownResult());
  }

  /** What is known of the host, without asking it. */
  knownResult(): HostResult {
    const { plan } = this.context;
    const { last, main } = this.progress;
    const finished = last?.result?.ok && nextStep(plan, this.progress) === plan.steps.length;
    const known = finished ? main : last?.result;
    if (known && known.ok === Boolean(finished)) return known;
    const step = plan.steps[nextStep(plan, this.progress)]?.name ?? 'command';
    return hostResult(
      this.#host,
      commandOf(plan, step),
      last ? 'unconfirmed' : 'not_run',
      last ? { step, message: 'interrupted' } : {},
    );
  }

  get #cutShort(): boolean {
    return this.context.hostClient.interrupter.interrupted || this.context.journal?.fault !== undefined;
  }

  /** The host's result if it must not begin its remaining steps. */
  async #refuseToBegin(from: number): Promise<HostResult | undefined> {
    const { hostClient, plan, warn } = this.context;
    const result = await checkStepsOffered(hostClient, this.#host, plan, from, warn);
    if (!result?.step) return undefined;
    if (result.outcome === 'not_run') return this.knownResult();
    // Nothing is recorded of a missing step, so that a resume looks again. Nor is an earlier doubt overwritten.
    if (result.outcome === 'unknown_command' || isInDoubt(this.progress)) return result;
    // It is recorded as the first step's result, so that a resume counts the host as failed.
    this.#noteRequest(result.step);
    return this.#end(this.#record(result.step, result));
  }

  /** Returns the request's key. */
  #noteRequest(step: StepName): string {
    const { id, journal } = this.context;
    // Two names can lead to one daemon, which would take equal keys for one run.
    const hostMark = createHash('sha256').update(this.#host).digest('hex').slice(0, 16);
    const key = `${id}-${hostMark}-${++this.progress.attempts}`;
    this.progress.last = { step, key };
    journal?.add({ type: 'send', host: this.#host, step, key });
    return key;
  }

  async #attempt(step: StepName, commandRequest: CommandRequest, timeoutMs?: number): Promise<HostResult> {
    const { journal, hostClient, callbacks } = this.context;
    const key = this.#noteRequest(step);
    await journal?.sync();
    if (journal?.fault !== undefined) {
      return hostResult(this.#host, commandRequest.command, 'not_run', {
        step,
        message: 'the journal cannot be written',
      });
    }
    const onOutput = step === 'command' ? callbacks.onOutput : undefined;
    return this.#record(step, await hostClient.call(this.#host, commandRequest, { key, onOutput, timeoutMs }));
  }

  async #check(commandRequest: CommandRequest): Promise<HostResult> {
    const { plan, hostClient } = this.context;
    const limitMs = Math.round(plan.checkTimeout * 1000);
    const deadline = performance.now() + limitMs;
    for (;;) {
      // The last attempt gets a moment to answer, so that the host is judged by a real result.
      const left = Math.max(CHECK_INTERVAL_MS, Math.ceil(deadline - performance.now()));
      const result = await this.#attempt('check', commandRequest, Math.min(left, hostClient.settings.timeoutMs));
      if (result.ok || HOPELESS.includes(result.outcome)) return result;
      if (!this.#cutShort && performance.now() >= deadline) {
        const lastly = result.message ?? (result.exitCode === null ? result.outcome : `exit code ${result.exitCode}`);
        const message = `not ok within ${formatDuration(limitMs)}: ${lastly}`;
        return this.#record('check', hostResult(this.#host, commandRequest.command, 'failed', { ...result, message }));
      }
      await hostClient.interrupter.sleep(Math.min(CHECK_INTERVAL_MS, Math.max(0, deadline - performance.now())));
      if (this.#cutShort)
        return hostResult(this.#host, commandRequest.command, 'unconfirmed', { step: 'check', message: 'interrupted' });
    }
  }

  #record(step: StepName, answer: HostResult): HostResult {
    const result = stepResult(step, answer);
    const { outcome, exitCode, signal, message, stillRunning } = result;
    noteResult(this.progress, result);
    this.context.journal?.add({
      type: 'result',
      host: this.#host,
      step,
      outcome,
      exit_code: exitCode,
      signal,
      message,
      still_running: stillRunning,
    });
    return result;
  }

  #end(result: HostResult): HostResult {
    this.context.journal?.add({ type: 'end', host: this.#host, ok: result.ok });
    return result;
  }
}
