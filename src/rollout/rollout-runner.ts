import { inWindow } from '../client/fan-out.js';
import type { HostResult } from '../client/types.js';
import { foldHosts } from '../hosts/fold.js';
import { type HostProgress, isInDoubt, resumeStateOf } from './host-progress.js';
import { HostRunner, type RolloutContext } from './host-runner.js';
import { type Blocker, type Plan, type ResumeState, Scheduler } from './scheduler.js';
import type { ResumeOptions } from './types.js';

export type Report = (result: HostResult, index: number) => unknown;

function explain(plan: Plan, blocker: Blocker): string {
  const failed = foldHosts(blocker.failed.map((host) => plan.hosts[host] ?? ''));
  switch (blocker.kind) {
    case 'canary':
      return `a canary is not ok: ${failed}`;
    case 'failures':
      return `more hosts are not ok than --max-failures (${plan.maxFailures}) allows: ${failed}`;
    case 'lingering':
      return `the command is still running on ${failed}, and the next hosts must wait for it`;
    case 'limit':
      return `the limit of ${blocker.max} down in ${blocker.name} is held by hosts that are not ok: ${failed}`;
  }
}

/** Runs a plan: it starts the hosts that the scheduler names, and reports every host exactly once. */
export class RolloutRunner {
  readonly #context: RolloutContext;
  readonly #progressByHost: Map<number, HostProgress>;
  readonly #report: Report;
  readonly #unreported: Set<number>;
  /** The chains' steps that each host is in, until the step's first host has started. */
  readonly #stepsOf = new Map<number, { chain: string; step: string; announced: boolean }[]>();
  readonly #errors: unknown[] = [];

  constructor(context: RolloutContext, progressByHost: Map<number, HostProgress>, report: Report) {
    this.#context = context;
    this.#progressByHost = progressByHost;
    this.#report = report;
    this.#unreported = new Set(context.plan.hosts.keys());
    for (const chain of context.plan.chains) {
      for (const { name, hosts } of chain.steps) {
        const step = { chain: chain.name, step: name, announced: false };
        for (const host of hosts) this.#stepsOf.set(host, [...(this.#stepsOf.get(host) ?? []), step]);
      }
    }
  }

  /** Resolves with why hosts were left unfinished, if any were. */
  async run(retry: ResumeOptions['retry']): Promise<string | undefined> {
    const { plan, hostClient, journal, callbacks } = this.#context;
    // Doubts come first: each may be a failure, after which nothing new should have started.
    const doubtful = [...this.#progressByHost].flatMap(([host, progress]) => (isInDoubt(progress) ? host : []));
    await inWindow(
      doubtful,
      Math.max(plan.window, hostClient.settings.fanout),
      (host) => this.#hostRunner(host).recoverResult(),
      hostClient.interrupter.interrupt,
    );
    const past = new Map<number, ResumeState>(
      [...this.#progressByHost].map(([host, progress]) => [host, resumeStateOf(plan, progress, retry)]),
    );
    for (const [host, resumeState] of past) {
      if (resumeState !== 'underway' && resumeState !== 'again')
        await this.#tell(host, this.#hostRunner(host).knownResult());
    }
    const scheduler = new Scheduler(plan, past);
    await this.#drive(scheduler);
    if (this.#errors.length > 0) throw this.#errors[0];

    const left = this.#unreported.size > 0;
    for (const host of this.#unreported) await this.#tell(host, this.#hostRunner(host).knownResult());
    if (journal?.fault !== undefined) return `the journal cannot be written: ${journal.fault}`;
    if (hostClient.interrupter.interrupted || (left && callbacks.stopSignal?.aborted)) return 'interrupted';
    return left
      ? scheduler
          .blockers()
          .map((blocker) => explain(plan, blocker))
          .join('; ') || 'no host can start'
      : undefined;
  }

  #drive(scheduler: Scheduler): Promise<void> {
    const { hostClient, journal, callbacks } = this.#context;
    const othersWait = (): boolean => scheduler.hasMore && !callbacks.stopSignal?.aborted;
    return new Promise((resolve) => {
      let active = 0;
      const fill = (): void => {
        if (callbacks.stopSignal?.aborted) scheduler.stop();
        while (!hostClient.interrupter.interrupted && journal?.fault === undefined) {
          const host = scheduler.next();
          if (host === undefined) break;
          active++;
          void visit(host);
        }
        if (active === 0) resolve();
      };
      const visit = async (host: number): Promise<void> => {
        try {
          this.#announce(host);
          const result = await this.#hostRunner(host).runSteps(othersWait);
          // A failure counts before a slow callback returns. A success frees its place after, which bounds what is held.
          if (result.stillRunning) scheduler.giveUp(host);
          else if (!result.ok) scheduler.finish(host, false);
          await this.#tell(host, result);
          if (result.ok) scheduler.finish(host, true);
        } catch (error) {
          this.#errors.push(error);
          hostClient.interrupter.interrupt();
        }
        active--;
        fill();
      };
      fill();
    });
  }

  #announce(host: number): void {
    for (const step of this.#stepsOf.get(host) ?? []) {
      if (!step.announced) this.#context.callbacks.onChainStep?.(step.chain, step.step);
      step.announced = true;
    }
  }

  #hostRunner(host: number): HostRunner {
    return new HostRunner(this.#context, host, this.#progressByHost.get(host) ?? { attempts: 0, ended: false });
  }

  async #tell(host: number, result: HostResult): Promise<void> {
    this.#unreported.delete(host);
    this.#progressByHost.delete(host);
    await this.#report(result, host);
  }
}
