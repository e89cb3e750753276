import type { RestartKind } from '../../shared/protocol/restarts.js';
import type { CommandRequest } from '../http/command-request.js';
import type { CommandInfo } from '../inspection-types.js';
import { hostResult, isHostResult } from '../result.js';
import type { HostResult } from '../types.js';
import { checkUntilOk } from './check-runner.js';
import { isAborted, isStopping, type RolloutContext } from './context.js';
import { type HostProgress, hasUnconfirmedRequest, nextStepIndex, stepCommandName } from './host-progress.js';
import { HostRecorder } from './host-recorder.js';
import { fetchCommandsForStep, preflight } from './preflight.js';
import { StepRunner } from './step-runner.js';
import type { Step } from './types.js';

/** How often a pause looks whether it can end early. */
const PAUSE_POLL_MS = 200;

/** Takes one host through its steps: the preflight, each step that is left, and the pause. */
export class HostRunner {
  readonly #host: string;
  readonly #recorder: HostRecorder;
  /** The commands that the host lists, once they are known. */
  #commands: readonly CommandInfo[] | undefined;

  constructor(
    readonly context: RolloutContext,
    index: number,
    readonly progress: HostProgress,
  ) {
    this.#host = context.plan.hosts[index] ?? '';
    this.#recorder = new HostRecorder(context, this.#host, progress);
  }

  /** Asks the daemon what became of the last request. If that was to restart the host, waits for the restart too. */
  async recoverResult(): Promise<void> {
    const { hostClient, callbacks } = this.context;
    const { lastRequest } = this.progress;
    if (!lastRequest) return;
    callbacks.onStep?.(this.#host, 'settle');
    const recover = (): Promise<void> => new StepRunner(this.#recorder, lastRequest.step).recover(lastRequest);
    await hostClient.withSession(this.#host, lastRequest.since, recover);
  }

  /**
   * Returns the command's result if every step succeeds, and otherwise the result of the step that failed. Returns
   * nothing if the rollout was stopped before this host's first step.
   */
  async runSteps(areHostsWaiting: () => boolean): Promise<HostResult | undefined> {
    const { plan, hostClient } = this.context;
    const ending = await hostClient.withSession(this.#host, this.progress.mark, () => this.#runRemainingSteps());
    if (ending === 'stopped') return undefined;
    if (ending !== 'passed') return ending;
    if (plan.pause > 0) {
      await this.#pause(areHostsWaiting);
      // The host's end is not recorded, so a resume gives it the pause that was cut short.
      if (isAborted(this.context) || isStopping(this.context)) return this.knownResult();
    }
    return this.#recorder.recordEnd(this.knownResult());
  }

  /** The host's result as far as its progress shows. This sends nothing. */
  knownResult(): HostResult {
    const { plan } = this.context;
    const { lastRequest, commandResult } = this.progress;
    const lastResult = lastRequest?.result;
    const nextIndex = nextStepIndex(plan, this.progress);
    const passedEveryStep = lastResult?.ok && nextIndex === plan.steps.length;
    if (passedEveryStep && commandResult?.ok) return commandResult;
    if (lastResult && !lastResult.ok) return lastResult;

    const step = plan.steps[nextIndex]?.name ?? 'command';
    const command = stepCommandName(plan, step);
    if (!lastRequest) return hostResult(this.#host, command, 'not_run', {});
    return hostResult(this.#host, command, 'unconfirmed', { step, message: 'interrupted' });
  }

  /** Returns a result only if a step fails or cannot be sent. */
  async #runRemainingSteps(): Promise<HostResult | 'passed' | 'stopped'> {
    const { plan, callbacks, daemons, hostClient } = this.context;
    const firstIndex = nextStepIndex(plan, this.progress);
    const { refusal, restarts, commands } = await preflight(this.context, this.#host, this.progress);
    this.#commands = commands;
    // The preflight may have been slow, and a host that has had no step yet must not start after a stop.
    if (firstIndex === 0 && isStopping(this.context)) return 'stopped';
    if (refusal) return this.#endRefused(refusal);

    for (const [index, step] of plan.steps.entries()) {
      if (index < firstIndex) continue;
      callbacks.onStep?.(this.#host, step.name);
      const result = await this.#runStep(step, restarts[index]);
      // A daemon with no state folder comes back from a restart with another run store.
      if (restarts[index]) daemons.register(this.#host, hostClient.latestMark(this.#host));
      if (!result.ok) return this.#endAtFailedStep(result, index === 0);
    }
    return 'passed';
  }

  async #runStep(step: Step, restarts: RestartKind | undefined): Promise<HostResult> {
    if (step.name === 'check') return checkUntilOk(this.#recorder, () => this.#buildRequest(step));
    const request = await this.#buildRequest(step);
    if (!isHostResult(request)) return new StepRunner(this.#recorder, step.name).run(request, restarts);
    // Recording this failure would hide from the journal that an earlier request may have run.
    if (hasUnconfirmedRequest(this.progress)) return { ...request, outcome: 'unconfirmed' };
    return this.#recorder.recordUnsent(step.name, request);
  }

  /**
   * Returns the step's request, or the step's result if the request cannot be built. A host that was down when a resume
   * began must first list its commands, which say which parameters each step requires.
   */
  async #buildRequest(step: Step): Promise<CommandRequest | HostResult> {
    const { stepRequests, hostClient } = this.context;
    if (this.#commands === undefined && stepRequests.dependsOnListing) {
      const commands = await fetchCommandsForStep(hostClient, this.#host, step);
      if (isHostResult(commands)) return commands;
      this.#commands = commands;
    }
    return stepRequests.requestFor(step, this.#commands ?? []);
  }

  /** The pause only delays the next host, so it ends early once no host is waiting. */
  async #pause(areHostsWaiting: () => boolean): Promise<void> {
    const { plan, hostClient, callbacks } = this.context;
    if (areHostsWaiting()) callbacks.onStep?.(this.#host, 'pause');
    const deadline = performance.now() + plan.pause * 1000;
    while (areHostsWaiting() && !isAborted(this.context)) {
      const leftMs = deadline - performance.now();
      if (leftMs <= 0) return;
      await hostClient.interrupter.sleep(Math.min(PAUSE_POLL_MS, leftMs));
    }
  }

  #endAtFailedStep(result: HostResult, isFirstStep: boolean): HostResult | 'stopped' {
    const wasNotSent = result.outcome === 'not_run';
    if (wasNotSent && isFirstStep && isStopping(this.context)) return 'stopped';
    if (!isAborted(this.context)) return this.#recorder.recordEnd(result);
    // An earlier step has run on this host, so `not_run` would be untrue.
    return wasNotSent && !isFirstStep ? { ...result, outcome: 'unconfirmed' } : result;
  }

  /** Turns the preflight's refusal into the host's result. */
  #endRefused(refusal: HostResult): HostResult {
    const { outcome, step = 'command' } = refusal;
    if (outcome === 'not_run') return this.knownResult();
    // Both the journal and the result must go on saying that an earlier request may have run.
    if (hasUnconfirmedRequest(this.progress)) return { ...refusal, outcome: 'unconfirmed' };
    // A missing step or parameter is not recorded, so that a resume looks for it again.
    if (outcome === 'unknown_command' || outcome === 'bad_request') return refusal;
    return this.#recorder.recordEnd(this.#recorder.recordUnsent(step, refusal));
  }
}
