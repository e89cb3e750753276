import { createHash } from 'node:crypto';
import type { CommandRequest } from '../client/command-request.js';
import { hostResult } from '../client/result.js';
import type { HostOutcome, HostResult, StepName } from '../client/types.js';
import { formatDuration } from '../text/units.js';
import { commandOf, type HostProgress, isInDoubt, nextStep, noteResult, stepResult } from './host-progress.js';
import type { Journal } from './journal/journal.js';
import { checkStepsOffered, type StepsToCheck } from './missing-steps.js';
import type { RolloutCallbacks } from './types.js';

const CHECK_INTERVAL_MS = 1000;
const PAUSE_SLICE_MS = 200;
/** A check that is refused in one of these ways would be refused again, so it is not repeated. */
const LASTING_REFUSALS: readonly HostOutcome[] = [
  'bad_request',
  'unauthorized',
  'forbidden',
  'unknown_command',
  'method_not_allowed',
  'too_large',
];

export interface RolloutContext extends StepsToCheck {
  readonly id: string;
  readonly journal: Journal | undefined;
  readonly callbacks: RolloutCallbacks;
}

function whyNotOk({ message, exitCode, outcome }: HostResult): string {
  if (message !== undefined) return message;
  return exitCode === null ? outcome : `exit code ${exitCode}`;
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
    const result = await hostClient.recoverResult(this.#host, commandOf(plan, last.step), last.key, onOutput);
    this.#recordResult(last.step, result);
  }

  /** The command's result if every step succeeds, else that of the step that did not. */
  async runSteps(othersWait: () => boolean): Promise<HostResult> {
    const { plan, hostClient, callbacks } = this.context;
    const failure = await hostClient.withKeptConnection(this.#host, () => this.#runRemainingSteps());
    if (failure) return failure;
    if (plan.pause > 0) {
      await this.#pause(othersWait);
      // With no end in the journal, the host gets its pause after a resume.
      if (this.#aborted || callbacks.stopSignal?.aborted) return this.knownResult();
    }
    return this.#recordEnd(this.knownResult());
  }

  /** What is known of the host, without asking it. */
  knownResult(): HostResult {
    const { plan } = this.context;
    const { last, main } = this.progress;
    const next = nextStep(plan, this.progress);
    const passedEveryStep = last?.result?.ok && next === plan.steps.length;
    if (passedEveryStep && main?.ok) return main;
    if (last?.result && !last.result.ok) return last.result;

    const step = plan.steps[next]?.name ?? 'command';
    const command = commandOf(plan, step);
    if (!last) return hostResult(this.#host, command, 'not_run', {});
    return hostResult(this.#host, command, 'unconfirmed', { step, message: 'interrupted' });
  }

  /** No further request may leave: the rollout was interrupted, or its journal cannot be written. */
  get #aborted(): boolean {
    return this.context.hostClient.interrupter.interrupted || this.context.journal?.fault !== undefined;
  }

  /** The host's result if a step does not succeed, or cannot begin. */
  async #runRemainingSteps(): Promise<HostResult | undefined> {
    const { plan, commandRequests, callbacks } = this.context;
    const firstIndex = nextStep(plan, this.progress);
    const refusal = await this.#refuseToBegin(firstIndex);
    if (refusal) return refusal;

    for (const [index, { name }] of plan.steps.entries()) {
      const commandRequest = commandRequests[index];
      if (index < firstIndex || !commandRequest) continue;
      callbacks.onStep?.(this.#host, name);
      const result = await (name === 'check'
        ? this.#checkUntilOk(commandRequest)
        : this.#attempt(name, commandRequest));
      if (result.ok) continue;
      if (!this.#aborted) return this.#recordEnd(result);
      // After an earlier step has run, "not run" would be untrue of this host.
      const stoppedHalfway = result.outcome === 'not_run' && index > 0;
      return stoppedHalfway ? { ...result, outcome: 'unconfirmed' } : result;
    }
    return undefined;
  }

  /** Ends early once no other host is waiting for its turn. */
  async #pause(othersWait: () => boolean): Promise<void> {
    const { plan, hostClient, callbacks } = this.context;
    if (othersWait()) callbacks.onStep?.(this.#host, 'pause');
    const deadline = performance.now() + plan.pause * 1000;
    while (othersWait() && !this.#aborted) {
      const leftMs = deadline - performance.now();
      if (leftMs <= 0) return;
      await hostClient.interrupter.sleep(Math.min(PAUSE_SLICE_MS, leftMs));
    }
  }

  /** The host's result if it must not begin its remaining steps. */
  async #refuseToBegin(firstIndex: number): Promise<HostResult | undefined> {
    const result = await checkStepsOffered(this.context, this.#host, firstIndex);
    if (!result?.step) return undefined;
    if (result.outcome === 'not_run') return this.knownResult();
    // A missing step or parameter is not recorded, so that a resume looks for it again.
    if (result.outcome === 'unknown_command' || result.outcome === 'bad_request') return result;
    // The journal must go on saying that an earlier request may have run.
    if (isInDoubt(this.progress)) return result;
    // Anything else is recorded as the first step's result, so that a resume counts the host as failed.
    this.#recordRequest(result.step);
    return this.#recordEnd(this.#recordResult(result.step, result));
  }

  /** Returns the request's key. */
  #recordRequest(step: StepName): string {
    const { id, journal } = this.context;
    // Two names can lead to one daemon, which would take equal keys for one run.
    const hostDigest = createHash('sha256').update(this.#host).digest('hex').slice(0, 16);
    this.progress.attempts++;
    const key = `${id}-${hostDigest}-${this.progress.attempts}`;
    this.progress.last = { step, key };
    journal?.add({ type: 'send', host: this.#host, step, key });
    return key;
  }

  async #attempt(step: StepName, commandRequest: CommandRequest, timeoutMs?: number): Promise<HostResult> {
    const { journal, hostClient, callbacks } = this.context;
    const key = this.#recordRequest(step);
    await journal?.sync();
    if (journal?.fault !== undefined) {
      return hostResult(this.#host, commandRequest.command, 'not_run', {
        step,
        message: 'the journal cannot be written',
      });
    }
    const onOutput = step === 'command' ? callbacks.onOutput : undefined;
    const result = await hostClient.call(this.#host, commandRequest, { key, onOutput, timeoutMs });
    return this.#recordResult(step, result);
  }

  async #checkUntilOk(commandRequest: CommandRequest): Promise<HostResult> {
    const { plan, hostClient } = this.context;
    const { command } = commandRequest;
    const limitMs = Math.round(plan.checkTimeout * 1000);
    const deadline = performance.now() + limitMs;
    const leftMs = (): number => Math.max(0, deadline - performance.now());
    do {
      // The last attempt gets a moment to answer, so that the host is judged by a real result.
      const allowedMs = Math.max(CHECK_INTERVAL_MS, Math.ceil(leftMs()));
      const result = await this.#attempt('check', commandRequest, Math.min(allowedMs, hostClient.settings.timeoutMs));
      if (result.ok || LASTING_REFUSALS.includes(result.outcome)) return result;
      if (!this.#aborted && leftMs() === 0) {
        const message = `not ok within ${formatDuration(limitMs)}: ${whyNotOk(result)}`;
        return this.#recordResult('check', hostResult(this.#host, command, 'failed', { ...result, message }));
      }
      await hostClient.interrupter.sleep(Math.min(CHECK_INTERVAL_MS, leftMs()));
    } while (!this.#aborted);
    return hostResult(this.#host, command, 'unconfirmed', { step: 'check', message: 'interrupted' });
  }

  #recordResult(step: StepName, answer: HostResult): HostResult {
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

  #recordEnd(result: HostResult): HostResult {
    this.context.journal?.add({ type: 'end', host: this.#host, ok: result.ok });
    return result;
  }
}
