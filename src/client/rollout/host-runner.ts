import type { RestartKind } from '../../shared/protocol/restarts.js';
import type { CommandRequest } from '../http/command-request.js';
import type { CommandInfo } from '../inspection-types.js';
import { hostResult } from '../result.js';
import type { HostResult } from '../types.js';
import { checkUntilOk } from './check-runner.js';
import { isAborted, type RolloutContext } from './context.js';
import { type HostProgress, hasUnconfirmedRequest, nextStep, stepCommandName } from './host-progress.js';
import { HostRecorder } from './host-recorder.js';
import { listingForStep, preflight } from './preflight.js';
import { StepRunner } from './step-runner.js';
import type { Step } from './types.js';

const PAUSE_SLICE_MS = 200;

/** Takes one host through its steps. */
export class HostRunner {
  readonly #host: string;
  readonly #record: HostRecorder;
  /** The host's commands, once they are known. */
  #offered: readonly CommandInfo[] | undefined;

  constructor(
    readonly context: RolloutContext,
    index: number,
    readonly progress: HostProgress,
  ) {
    this.#host = context.plan.hosts[index] ?? '';
    this.#record = new HostRecorder(context, this.#host, progress);
  }

  /** Asks the daemon what became of the latest request, and waits for the restart if that was to cause one. */
  async recoverResult(): Promise<void> {
    const { hostClient, callbacks } = this.context;
    const { last } = this.progress;
    if (!last) return;
    callbacks.onStep?.(this.#host, 'settle');
    await hostClient.withSession(this.#host, last.since, () => new StepRunner(this.#record, last.step).recover(last));
  }

  /** The command's result if every step succeeds, else that of the step that did not. Nothing if it never began. */
  async runSteps(othersWait: () => boolean): Promise<HostResult | undefined> {
    const { plan, hostClient, callbacks } = this.context;
    const failure = await hostClient.withSession(this.#host, this.progress.mark, () => this.#runRemainingSteps());
    if (failure) return failure === 'stopped' ? undefined : failure;
    if (plan.pause > 0) {
      await this.#pause(othersWait);
      // With no end in the journal, the host gets its pause after a resume.
      if (isAborted(this.context) || callbacks.stopSignal?.aborted) return this.knownResult();
    }
    return this.#record.end(this.knownResult());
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
    const command = stepCommandName(plan, step);
    if (!last) return hostResult(this.#host, command, 'not_run', {});
    return hostResult(this.#host, command, 'unconfirmed', { step, message: 'interrupted' });
  }

  /** The host's result if a step does not succeed, or cannot begin. */
  async #runRemainingSteps(): Promise<HostResult | 'stopped' | undefined> {
    const { plan, callbacks, daemons, hostClient } = this.context;
    const firstIndex = nextStep(plan, this.progress);
    const { refusal, restarts, offered } = await preflight(this.context, this.#host, this.progress);
    this.#offered = offered;
    // A host that has had no step yet is not under way, however long it took to answer.
    if (firstIndex === 0 && callbacks.stopSignal?.aborted) return 'stopped';
    if (refusal) return this.#refuseToBegin(refusal);

    for (const [index, step] of plan.steps.entries()) {
      if (index < firstIndex) continue;
      callbacks.onStep?.(this.#host, step.name);
      const result = await this.#runStep(step, restarts[index]);
      // A daemon with no state folder comes back from a restart with another run store.
      if (restarts[index]) daemons.note(this.#host, hostClient.latestMark(this.#host));
      if (result.ok) continue;
      if (index === 0 && result.outcome === 'not_run' && callbacks.stopSignal?.aborted) return 'stopped';
      if (!isAborted(this.context)) return this.#record.end(result);
      // After an earlier step has run, "not run" would be untrue of this host.
      const stoppedHalfway = result.outcome === 'not_run' && index > 0;
      return stoppedHalfway ? { ...result, outcome: 'unconfirmed' } : result;
    }
    return undefined;
  }

  async #runStep(step: Step, restarts: RestartKind | undefined): Promise<HostResult> {
    if (step.name === 'check') return checkUntilOk(this.#record, () => this.#requestFor(step));
    const request = await this.#requestFor(step);
    if (!('outcome' in request)) return new StepRunner(this.#record, step.name).run(request, restarts);
    // The journal must go on saying that an earlier request may have run.
    return hasUnconfirmedRequest(this.progress)
      ? { ...request, outcome: 'unconfirmed' }
      : this.#record.unsent(step.name, request);
  }

  /** A host that was down when a resume began has yet to say which parameters its steps require. */
  async #requestFor(step: Step): Promise<CommandRequest | HostResult> {
    const { stepRequests, hostClient } = this.context;
    if (this.#offered === undefined && stepRequests.dependsOnListing) {
      const listing = await listingForStep(hostClient, this.#host, step);
      if ('outcome' in listing) return listing;
      this.#offered = listing;
    }
    return stepRequests.requestFor(step, this.#offered ?? []);
  }

  /** Ends early once no other host is waiting for its turn. */
  async #pause(othersWait: () => boolean): Promise<void> {
    const { plan, hostClient, callbacks } = this.context;
    if (othersWait()) callbacks.onStep?.(this.#host, 'pause');
    const deadline = performance.now() + plan.pause * 1000;
    while (othersWait() && !isAborted(this.context)) {
      const leftMs = deadline - performance.now();
      if (leftMs <= 0) return;
      await hostClient.interrupter.sleep(Math.min(PAUSE_SLICE_MS, leftMs));
    }
  }

  #refuseToBegin(refusal: HostResult): HostResult {
    const { outcome, step = 'command' } = refusal;
    if (outcome === 'not_run') return this.knownResult();
    // The journal must go on saying that an earlier request may have run, and so must the result.
    if (hasUnconfirmedRequest(this.progress)) return { ...refusal, outcome: 'unconfirmed' };
    // A missing step or parameter is not recorded, so that a resume looks for it again.
    if (outcome === 'unknown_command' || outcome === 'bad_request') return refusal;
    return this.#record.end(this.#record.unsent(step, refusal));
  }
}
