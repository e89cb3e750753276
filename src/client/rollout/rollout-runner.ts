import { forEachConcurrently } from '../concurrency.js';
import type { HostResult } from '../types.js';
import { isAborted, type RolloutContext } from './context.js';
import { decideResumeState, type HostProgress, hasUnconfirmedRequest } from './host-progress.js';
import { HostRunner } from './host-runner.js';
import { type ResumeState, Scheduler } from './scheduler.js';
import { blockedBy, INTERRUPTED, journalFailed, type Stop } from './stop.js';
import type { ResumeOptions } from './types.js';

/** Takes a host's final result, with the host's index in the plan. */
export type OnResult = (result: HostResult, index: number) => unknown;

/** What a resume has asked for. */
export interface ResumeChoices {
  readonly retry: ResumeOptions['retry'];
  /** It gave a window of its own, whose ramp starts from its first size. */
  readonly restartsRamp: boolean;
}

interface Announcement {
  readonly chain: string;
  readonly step: string;
  isMade: boolean;
}

/** Runs a plan: it starts the hosts that the scheduler names, and reports every host exactly once. */
export class RolloutRunner {
  readonly #context: RolloutContext;
  readonly #progressByHost: Map<number, HostProgress>;
  readonly #onResult: OnResult;
  readonly #unreported: Set<number>;
  /** For each host, the chains' steps that it is in. Each is announced when its first host starts. */
  readonly #announcements = new Map<number, Announcement[]>();
  /** What the caller's callbacks have thrown. */
  readonly #errors: unknown[] = [];

  constructor(context: RolloutContext, progressByHost: Map<number, HostProgress>, onResult: OnResult) {
    this.#context = context;
    this.#progressByHost = progressByHost;
    this.#onResult = onResult;
    this.#unreported = new Set(context.plan.hosts.keys());
    for (const chain of context.plan.chains) {
      for (const { name, hosts } of chain.steps) {
        const announcement = { chain: chain.name, step: name, isMade: false };
        for (const host of hosts) {
          const earlier = this.#announcements.get(host) ?? [];
          this.#announcements.set(host, [...earlier, announcement]);
        }
      }
    }
  }

  /** Resolves with why hosts were left unfinished, if any were. */
  async run({ retry, restartsRamp }: ResumeChoices): Promise<Stop | undefined> {
    // A lost result may have been a failure, after which no new host should start. So these are fetched first.
    await this.#recoverLostResults();
    const past = await this.#reportEarlierResults(retry);
    const scheduler = new Scheduler(this.#context.plan, past);
    if (restartsRamp) scheduler.restartRamp();
    await this.#runHosts(scheduler);
    if (this.#errors.length > 0) throw this.#errors[0];

    const hasUnfinished = this.#unreported.size > 0;
    for (const host of this.#unreported) await this.#report(host, this.#hostRunner(host).knownResult());
    return this.#stopOf(scheduler, hasUnfinished);
  }

  #recoverLostResults(): Promise<void> {
    const { plan, hostClient } = this.#context;
    const inDoubt = [...this.#progressByHost].filter(([, progress]) => hasUnconfirmedRequest(progress));
    const atOnce = Math.max(plan.window, hostClient.settings.fanout);
    const recover = ([host]: [number, HostProgress]): Promise<void> => this.#hostRunner(host).recoverResult();
    return forEachConcurrently(inDoubt, atOnce, recover, hostClient.interrupter.interrupt);
  }

  /** Reports the hosts that this run leaves as they are. Returns where each host of the earlier runs stands. */
  async #reportEarlierResults(retry: ResumeOptions['retry']): Promise<Map<number, ResumeState>> {
    const past = new Map<number, ResumeState>();
    for (const [host, progress] of this.#progressByHost)
      past.set(host, decideResumeState(this.#context.plan, progress, retry));
    for (const [host, state] of past) {
      const runsAgain = state === 'underway' || state === 'retry';
      if (!runsAgain) await this.#report(host, this.#hostRunner(host).knownResult());
    }
    return past;
  }

  /** Resolves when no host runs and none can start. */
  #runHosts(scheduler: Scheduler): Promise<void> {
    const { callbacks } = this.#context;
    return new Promise((resolve) => {
      let running = 0;
      const startMore = (): void => {
        if (callbacks.stopSignal?.aborted) scheduler.stop();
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
    const { hostClient, callbacks } = this.#context;
    const othersWait = (): boolean => scheduler.hasMore && !callbacks.stopSignal?.aborted;
    try {
      this.#announce(host);
      const result = await this.#hostRunner(host).runSteps(othersWait);
      // The rollout is stopping, and reports this host with the others that never began.
      if (!result) return;
      // A failure counts at once, so that no host starts while a slow callback takes the result.
      if (result.stillRunning) scheduler.giveUp(host);
      else if (!result.ok) scheduler.finish(host, false);
      await this.#report(host, result);
      // A success frees its place only now, which bounds the results that wait for the callback.
      if (result.ok) scheduler.finish(host, true);
    } catch (error) {
      this.#errors.push(error);
      hostClient.interrupter.interrupt();
    }
  }

  #stopOf(scheduler: Scheduler, hasUnfinished: boolean): Stop | undefined {
    const { plan, hostClient, journal, callbacks } = this.#context;
    if (journal?.fault !== undefined) return journalFailed(journal.fault);
    if (hostClient.interrupter.interrupted) return INTERRUPTED;
    if (!hasUnfinished) return undefined;
    return callbacks.stopSignal?.aborted ? INTERRUPTED : blockedBy(plan, scheduler.blockers());
  }

  #announce(host: number): void {
    for (const announcement of this.#announcements.get(host) ?? []) {
      if (!announcement.isMade) this.#context.callbacks.onChainStep?.(announcement.chain, announcement.step);
      announcement.isMade = true;
    }
  }

  #hostRunner(host: number): HostRunner {
    const progress = this.#progressByHost.get(host) ?? { attempts: 0, ended: false };
    return new HostRunner(this.#context, host, progress);
  }

  async #report(host: number, result: HostResult): Promise<void> {
    this.#unreported.delete(host);
    this.#progressByHost.delete(host);
    await this.#onResult(result, host);
  }
}
