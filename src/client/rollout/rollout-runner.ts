import { forEachConcurrently } from '../../shared/runtime/concurrency.js';
import type { HostResult } from '../types.js';
import { isAborted, isStopping, type RolloutContext } from './context.js';
import { decideResumeState, type HostProgress, hasUnconfirmedRequest, newProgress } from './host-progress.js';
import { HostRunner } from './host-runner.js';
import { type ResumeState, Scheduler } from './scheduler.js';
import { blockedBy, INTERRUPTED, journalFailed, type Stop } from './stop.js';
import type { ResumeOptions } from './types.js';

/** Takes a host's final result, with the host's index in the plan. */
export type OnResult = (result: HostResult, index: number) => unknown;

/** What a resume has asked for. */
export interface ResumeChoices {
  readonly retry: ResumeOptions['retry'];
  /** The resume gave a window of its own, so the ramp starts again from its first size. */
  readonly restartsRamp: boolean;
}

interface ChainStepNotice {
  readonly chain: string;
  readonly step: string;
  isAnnounced: boolean;
}

/** Runs a plan: it starts the hosts that the scheduler names, and reports every host exactly once. */
export class RolloutRunner {
  readonly #context: RolloutContext;
  readonly #progressByHost: Map<number, HostProgress>;
  readonly #onResult: OnResult;
  readonly #unreported: Set<number>;
  /** The chain steps that each host is in. `onChainStep` is called for a step when its first host starts. */
  readonly #noticesByHost = new Map<number, ChainStepNotice[]>();
  /** What the caller's callbacks have thrown. */
  readonly #errors: unknown[] = [];

  constructor(context: RolloutContext, progressByHost: Map<number, HostProgress>, onResult: OnResult) {
    this.#context = context;
    this.#progressByHost = progressByHost;
    this.#onResult = onResult;
    this.#unreported = new Set(context.plan.hosts.keys());
    for (const chain of context.plan.chains) {
      for (const { name, hosts } of chain.steps) {
        const notice = { chain: chain.name, step: name, isAnnounced: false };
        for (const host of hosts) {
          const earlier = this.#noticesByHost.get(host) ?? [];
          this.#noticesByHost.set(host, [...earlier, notice]);
        }
      }
    }
  }

  /** Resolves with the reason why hosts were left unfinished, if any were. */
  async run({ retry, restartsRamp }: ResumeChoices): Promise<Stop | undefined> {
    // A lost result may have been a failure that must keep new hosts from starting, so lost results are fetched first.
    await this.#recoverLostResults();
    const earlierStates = await this.#reportEarlierResults(retry);
    const scheduler = new Scheduler(this.#context.plan, earlierStates);
    if (restartsRamp) scheduler.restartRamp();
    await this.#runHosts(scheduler);
    if (this.#errors.length > 0) throw this.#errors[0];

    const hasUnfinished = this.#unreported.size > 0;
    for (const host of this.#unreported) await this.#report(host, this.#hostRunner(host).knownResult());
    return this.#explainStop(scheduler, hasUnfinished);
  }

  #recoverLostResults(): Promise<void> {
    const { plan, hostClient } = this.#context;
    const unconfirmed = [...this.#progressByHost].filter(([, progress]) => hasUnconfirmedRequest(progress));
    const concurrency = Math.max(plan.window, hostClient.settings.fanout);
    const recover = ([host]: [number, HostProgress]): Promise<void> => this.#hostRunner(host).recoverResult();
    return forEachConcurrently(unconfirmed, concurrency, recover, hostClient.interrupter.interrupt);
  }

  /** Reports the hosts that this run leaves as they are. Returns the state of each host that earlier runs started. */
  async #reportEarlierResults(retry: ResumeOptions['retry']): Promise<Map<number, ResumeState>> {
    const earlierStates = new Map<number, ResumeState>();
    for (const [host, progress] of this.#progressByHost) {
      earlierStates.set(host, decideResumeState(this.#context.plan, progress, retry));
    }
    for (const [host, state] of earlierStates) {
      const runsAgain = state === 'underway' || state === 'retry';
      if (!runsAgain) await this.#report(host, this.#hostRunner(host).knownResult());
    }
    return earlierStates;
  }

  /** Resolves when no host runs and none can start. */
  #runHosts(scheduler: Scheduler): Promise<void> {
    return new Promise((resolve) => {
      let running = 0;
      const startMore = (): void => {
        if (isStopping(this.#context)) scheduler.stop();
        while (!isAborted(this.#context)) {
          const host = scheduler.next();
          if (host === undefined) break;
          running++;
          void this.#runHost(host, scheduler).then(() => {
            running--;
            startMore();
          });
        }
        if (running === 0) resolve();
      };
      startMore();
    });
  }

  async #runHost(host: number, scheduler: Scheduler): Promise<void> {
    const { hostClient } = this.#context;
    const areHostsWaiting = (): boolean => scheduler.hasMore && !isStopping(this.#context);
    try {
      this.#announceChainSteps(host);
      const result = await this.#hostRunner(host).runSteps(areHostsWaiting);
      // The rollout is stopping, and reports this host with the others that never began.
      if (!result) return;
      // A failure counts at once, so that no host starts while a slow callback takes the result.
      if (result.stillRunning) scheduler.giveUp(host);
      else if (!result.ok) scheduler.finish(host, false);
      await this.#report(host, result);
      // A success frees its slot only now, which limits how many results can be waiting for the callback.
      if (result.ok) scheduler.finish(host, true);
    } catch (error) {
      this.#errors.push(error);
      hostClient.interrupter.interrupt();
    }
  }

  #explainStop(scheduler: Scheduler, hasUnfinished: boolean): Stop | undefined {
    const { plan, hostClient, journal } = this.#context;
    if (journal?.fault !== undefined) return journalFailed(journal.fault);
    if (hostClient.interrupter.interrupted) return INTERRUPTED;
    if (!hasUnfinished) return undefined;
    return isStopping(this.#context) ? INTERRUPTED : blockedBy(plan, scheduler.blockers());
  }

  #announceChainSteps(host: number): void {
    for (const notice of this.#noticesByHost.get(host) ?? []) {
      if (!notice.isAnnounced) this.#context.callbacks.onChainStep?.(notice.chain, notice.step);
      notice.isAnnounced = true;
    }
  }

  #hostRunner(host: number): HostRunner {
    const progress = this.#progressByHost.get(host) ?? newProgress();
    return new HostRunner(this.#context, host, progress);
  }

  async #report(host: number, result: HostResult): Promise<void> {
    this.#unreported.delete(host);
    this.#progressByHost.delete(host);
    await this.#onResult(result, host);
  }
}
