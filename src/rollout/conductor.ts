import { isStillRunning } from '../client/asker.js';
import { inWindow } from '../client/fan-out.js';
import type { HostResult } from '../client/types.js';
import { foldHosts } from '../hosts/fold.js';
import { type Obstacle, type Plan, Scheduler, type Standing } from './scheduler.js';
import { isInDoubt, standingOf, type Track } from './track.js';
import type { ResumeOptions } from './types.js';
import { type Route, Walker } from './walker.js';

export type Report = (result: HostResult, index: number) => unknown;

function explain(plan: Plan, obstacle: Obstacle): string {
  const failed = foldHosts(obstacle.failed.map((host) => plan.hosts[host] ?? ''));
  switch (obstacle.kind) {
    case 'canary':
      return `a canary is not ok: ${failed}`;
    case 'failures':
      return `more hosts are not ok than --max-failures (${plan.maxFailures}) allows: ${failed}`;
    case 'lingering':
      return `the command is still running on ${failed}, and the next hosts must wait for it`;
    case 'limit':
      return `the limit of ${obstacle.max} down in ${obstacle.name} is held by hosts that are not ok: ${failed}`;
  }
}

/** Runs a plan: it starts the hosts that the scheduler names, and reports every host exactly once. */
export class Conductor {
  readonly #route: Route;
  readonly #tracks: Map<number, Track>;
  readonly #report: Report;
  readonly #unreported: Set<number>;
  /** The chains' steps that each host is in, until the step's first host has started. */
  readonly #stepsOf = new Map<number, { chain: string; step: string; announced: boolean }[]>();
  readonly #errors: unknown[] = [];

  constructor(route: Route, tracks: Map<number, Track>, report: Report) {
    this.#route = route;
    this.#tracks = tracks;
    this.#report = report;
    this.#unreported = new Set(route.plan.hosts.keys());
    for (const chain of route.plan.chains) {
      for (const { name, hosts } of chain.steps) {
        const step = { chain: chain.name, step: name, announced: false };
        for (const host of hosts) this.#stepsOf.set(host, [...(this.#stepsOf.get(host) ?? []), step]);
      }
    }
  }

  /** Resolves with why hosts were left unfinished, if any were. */
  async run(retry: ResumeOptions['retry']): Promise<string | undefined> {
    const { plan, asker, journal, callbacks } = this.#route;
    // Doubts come first: each may be a failure, after which nothing new should have started.
    const doubtful = [...this.#tracks].flatMap(([host, track]) => (isInDoubt(track) ? host : []));
    await inWindow(
      doubtful,
      Math.max(plan.window, asker.settings.fanout),
      (host) => this.#walker(host).settle(),
      asker.interrupter.interrupt,
    );
    const past = new Map<number, Standing>(
      [...this.#tracks].map(([host, track]) => [host, standingOf(plan, track, retry)]),
    );
    for (const [host, standing] of past) {
      if (standing !== 'underway' && standing !== 'again') await this.#tell(host, this.#walker(host).account());
    }
    const scheduler = new Scheduler(plan, past);
    await this.#drive(scheduler);
    if (this.#errors.length > 0) throw this.#errors[0];

    const left = this.#unreported.size > 0;
    for (const host of this.#unreported) await this.#tell(host, this.#walker(host).account());
    if (journal?.fault !== undefined) return `the journal cannot be written: ${journal.fault}`;
    if (asker.interrupter.interrupted || (left && callbacks.stopSignal?.aborted)) return 'interrupted';
    return left
      ? scheduler
          .obstacles()
          .map((obstacle) => explain(plan, obstacle))
          .join('; ') || 'no host can start'
      : undefined;
  }

  #drive(scheduler: Scheduler): Promise<void> {
    const { asker, journal, callbacks } = this.#route;
    const othersWait = (): boolean => scheduler.hasMore && !callbacks.stopSignal?.aborted;
    return new Promise((resolve) => {
      let active = 0;
      const fill = (): void => {
        if (callbacks.stopSignal?.aborted) scheduler.stop();
        while (!asker.interrupter.interrupted && journal?.fault === undefined) {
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
          const result = await this.#walker(host).walk(othersWait);
          // A failure counts before a slow callback returns. A success frees its place after, which bounds what is held.
          if (isStillRunning(result)) scheduler.giveUp(host);
          else if (!result.ok) scheduler.finish(host, false);
          await this.#tell(host, result);
          if (result.ok) scheduler.finish(host, true);
        } catch (error) {
          this.#errors.push(error);
          asker.interrupter.interrupt();
        }
        active--;
        fill();
      };
      fill();
    });
  }

  #announce(host: number): void {
    for (const step of this.#stepsOf.get(host) ?? []) {
      if (!step.announced) this.#route.callbacks.onChainStep?.(step.chain, step.step);
      step.announced = true;
    }
  }

  #walker(host: number): Walker {
    return new Walker(this.#route, host, this.#tracks.get(host) ?? { attempts: 0, ended: false });
  }

  async #tell(host: number, result: HostResult): Promise<void> {
    this.#unreported.delete(host);
    this.#tracks.delete(host);
    await this.#report(result, host);
  }
}
