import { Fifo } from './fifo.js';
import { type ChainStep, groupHosts, type HostGroup, type Limit } from './host-groups.js';
import type { Plan } from './types.js';
import { Window } from './window.js';

/**
 * The state in which an earlier run left a host.
 *
 * - `still_running`: the host counts as failed, and its command has not ended.
 * - `underway`: the host has steps left, and must be finished even if the rollout has halted.
 * - `retry`: the host starts again only if new hosts may start, and in the order of its chains.
 */
export type ResumeState = 'ok' | 'failed' | 'still_running' | 'underway' | 'retry';

/** What keeps the remaining hosts from starting, and the hosts that are the cause. */
export type Blocker =
  | { readonly kind: 'canary_failed' | 'too_many_failures' | 'still_running'; readonly hosts: readonly number[] }
  | { readonly kind: 'limit_held'; readonly name: string; readonly max: number; readonly hosts: readonly number[] };

function isFull({ rule, down }: Limit): boolean {
  return down >= rule.max;
}

/** A host that runs again must not overlap the later steps of its chain, which an earlier run may have begun. */
function allowsRetry(step: ChainStep): boolean {
  for (let later = step.next; later; later = later.next) {
    if (later.running > 0) return false;
  }
  return step.isOpen;
}

/**
 * Decides which host may start next. Hosts are named by their index in the plan. Call `next` until it returns nothing,
 * and again after each `finish`. The run is over when `next` returns nothing and no host is running.
 *
 * A new host starts only when all of these hold:
 *
 * - The window has a free slot.
 * - The rollout has not halted, and the canaries have succeeded (unless the host is itself a canary).
 * - Each chain step that holds the host is open, which means that the steps before it have ended.
 * - None of the host's limits is full.
 *
 * The scheduler uses no clock, network or file, so `--plan` can run it too.
 */
export class Scheduler {
  readonly #plan: Plan;
  readonly #limits: readonly Limit[];
  readonly #groupByHost: readonly HostGroup[];
  #window: Window;
  /** Groups whose chain steps are all open, and that no limit is known to block. */
  readonly #readyGroups = new Fifo<HostGroup>();
  /** Limits that have room again, and whose blocked groups should be tried first. */
  readonly #freedLimits: Limit[] = [];
  /** Hosts that an earlier run left between two steps. They go before all others. */
  readonly #underway = new Fifo<number>();
  /** The hosts to run again. A queue is removed when it becomes empty. */
  readonly #retries = new Map<HostGroup, Fifo<number>>();
  readonly #failed = new Set<number>();
  /** Failed hosts whose command has not ended. Each keeps its slot in the window. */
  readonly #stillRunning: number[] = [];
  /** The canaries that have started and not yet succeeded. */
  readonly #pendingCanaries = new Set<number>();
  #runningCount = 0;
  #startedCount = 0;
  #canaryFailed = false;
  #stopped = false;

  /** `earlierStates` is in the order in which the hosts first started. */
  constructor(plan: Plan, earlierStates: ReadonlyMap<number, ResumeState> = new Map()) {
    const { limits, firstSteps, groupByHost } = groupHosts(plan);
    this.#plan = plan;
    this.#limits = limits;
    this.#groupByHost = groupByHost;
    this.#window = new Window(plan.window, plan.ramp);
    for (const host of groupByHost.keys()) {
      if (!earlierStates.has(host)) this.#addWaiting(host);
    }
    for (const step of firstSteps) this.#openSteps(step);
    for (const [host, state] of earlierStates) this.#restore(host, state);
  }

  /** Whether any host may still start. */
  get hasMore(): boolean {
    const someAreWaiting = this.#startedCount < this.#plan.hosts.length || this.#retries.size > 0;
    return someAreWaiting && !this.#isHalted;
  }

  /** Returns a host to start now, and counts it as running. */
  next(): number | undefined {
    const usedSlots = this.#runningCount + this.#stillRunning.length;
    if (usedSlots >= this.#window.size) return undefined;
    const host = this.#underway.take() ?? this.#nextRetryOrNewHost();
    if (host === undefined) return undefined;
    this.#runningCount++;
    this.#window.countStart(host);
    return host;
  }

  finish(host: number, ok: boolean): void {
    this.#runningCount--;
    this.#countRunning(host, -1);
    this.#end(host, ok);
  }

  /** Counts a host as failed while its command still runs. It keeps its window slot and holds its chains back. */
  giveUp(host: number): void {
    this.#runningCount--;
    this.#failWhileRunning(host);
  }

  /** Starts no more hosts, apart from those that an earlier run left between two steps. */
  stop(): void {
    this.#stopped = true;
  }

  /** Goes back to the window's first size, whatever an earlier run had reached. */
  restartRamp(): void {
    this.#window = new Window(this.#plan.window, this.#plan.ramp);
  }

  /** What keeps the remaining hosts from starting, once the run is over. */
  blockers(): Blocker[] {
    const failed = [...this.#failed];
    const failedCanaries = failed.filter((host) => this.#pendingCanaries.has(host));
    if (this.#canaryFailed) return [{ kind: 'canary_failed', hosts: failedCanaries }];
    if (failed.length > this.#plan.maxFailures) return [{ kind: 'too_many_failures', hosts: failed }];
    if (this.#stillRunning.length > 0) return [{ kind: 'still_running', hosts: this.#stillRunning }];
    // A host that waits to run again still counts as down.
    const awaitsRetry = new Set([...this.#retries.values()].flatMap((queue) => queue.toArray()));
    const countsAsDown = (host: number): boolean => this.#failed.has(host) || awaitsRetry.has(host);
    const fullLimits = this.#limits.filter((limit) => isFull(limit) && limit.blocked.size > 0);
    return fullLimits.map(({ rule: { name, max, hosts } }) => {
      return { kind: 'limit_held', name, max, hosts: hosts.filter(countsAsDown) };
    });
  }

  get #isHalted(): boolean {
    return this.#stopped || this.#canaryFailed || this.#failed.size > this.#plan.maxFailures;
  }

  #groupFor(host: number): HostGroup {
    const group = this.#groupByHost[host];
    if (!group) throw new RangeError(`the plan has no host ${host}`);
    return group;
  }

  #addWaiting(host: number): void {
    const group = this.#groupFor(host);
    group.waiting.add(host);
    const isFirstOfGroup = group.waiting.size === 1;
    if (!isFirstOfGroup) return;
    for (const step of group.steps) step.groups.push(group);
    if (group.closedSteps === 0) this.#readyGroups.add(group);
  }

  #restore(host: number, state: ResumeState): void {
    this.#countStarted(host);
    this.#window.countStart(host);
    switch (state) {
      case 'ok':
      case 'failed':
        this.#end(host, state === 'ok');
        break;
      case 'retry':
        this.#addRetry(host);
        break;
      case 'underway':
        this.#countRunning(host, 1);
        this.#underway.add(host);
        break;
      case 'still_running':
        this.#countRunning(host, 1);
        this.#failWhileRunning(host);
        break;
    }
  }

  #addRetry(host: number): void {
    const group = this.#groupFor(host);
    const queue = this.#retries.get(group) ?? new Fifo();
    this.#retries.set(group, queue);
    queue.add(host);
  }

  #nextRetryOrNewHost(): number | undefined {
    if (this.#isHalted) return undefined;
    const host = this.#nextRetry() ?? this.#nextNewHost();
    if (host !== undefined) this.#countRunning(host, 1);
    return host;
  }

  /**
   * A host that runs again already counts as down, so its limits are checked against the hosts that are running. More
   * such hosts can be down than a limit allows, if an earlier resume excluded some of them.
   */
  #nextRetry(): number | undefined {
    for (const [group, queue] of this.#retries) {
      const chainsAllow = group.steps.every(allowsRetry);
      const hasRoom = group.limits.every(({ rule, running }) => running < rule.max);
      if (!chainsAllow || !hasRoom) continue;
      if (queue.size === 1) this.#retries.delete(group);
      return queue.take();
    }
    return undefined;
  }

  #nextNewHost(): number | undefined {
    const waitsForCanaries = this.#startedCount >= this.#plan.canary && this.#pendingCanaries.size > 0;
    if (waitsForCanaries) return undefined;
    for (let group = this.#nextGroup(); group; group = this.#nextGroup()) {
      const fullLimit = group.limits.find(isFull);
      if (fullLimit) {
        fullLimit.blocked.add(group);
        continue;
      }
      const host = group.waiting.take();
      if (host === undefined) continue;
      // The group goes to the back of the queue, so that groups take turns at a narrow window.
      if (group.waiting.size > 0) this.#readyGroups.add(group);
      this.#countStarted(host);
      return host;
    }
    return undefined;
  }

  /** A group that was blocked by a limit which has room again comes before the others. */
  #nextGroup(): HostGroup | undefined {
    for (let limit = this.#freedLimits.at(-1); limit; limit = this.#freedLimits.at(-1)) {
      if (!isFull(limit) && limit.blocked.size > 0) return limit.blocked.take();
      this.#freedLimits.pop();
    }
    return this.#readyGroups.take();
  }

  #countStarted(host: number): void {
    const isCanary = this.#startedCount < this.#plan.canary;
    if (isCanary) this.#pendingCanaries.add(host);
    this.#startedCount++;
    for (const limit of this.#groupFor(host).limits) limit.down++;
  }

  #countRunning(host: number, change: 1 | -1): void {
    const { limits, steps } = this.#groupFor(host);
    for (const limit of limits) limit.running += change;
    for (const step of steps) step.running += change;
  }

  #end(host: number, ok: boolean): void {
    if (ok) this.#succeed(host);
    else this.#fail(host);
    this.#window.countEnd(host, ok);
    for (const step of this.#groupFor(host).steps) {
      step.unfinished--;
      if (step.isOpen && step.unfinished === 0) this.#openSteps(step.next);
    }
  }

  #succeed(host: number): void {
    this.#pendingCanaries.delete(host);
    for (const limit of this.#groupFor(host).limits) {
      limit.down--;
      if (limit.blocked.size > 0) this.#freedLimits.push(limit);
    }
  }

  /** A failed host may well be down, so it goes on counting against each of its limits. */
  #fail(host: number): void {
    this.#failed.add(host);
    if (this.#pendingCanaries.has(host)) this.#canaryFailed = true;
  }

  #failWhileRunning(host: number): void {
    this.#stillRunning.push(host);
    this.#fail(host);
  }

  /** Opens a chain step. If it has no unfinished host, the next step opens too, and so on. */
  #openSteps(first: ChainStep | undefined): void {
    for (let step = first; step; step = step.next) {
      step.isOpen = true;
      for (const group of step.groups) {
        group.closedSteps--;
        if (group.closedSteps === 0) this.#readyGroups.add(group);
      }
      if (step.unfinished > 0) return;
    }
  }
}

/** Returns the hosts that would run together if each took equally long and none failed. A cycle's hosts are left out. */
export function simulateWaves(plan: Plan): number[][] {
  const scheduler = new Scheduler(plan);
  const waves: number[][] = [];
  for (;;) {
    const wave: number[] = [];
    for (let host = scheduler.next(); host !== undefined; host = scheduler.next()) wave.push(host);
    if (wave.length === 0) return waves;
    waves.push(wave);
    for (const host of wave) scheduler.finish(host, true);
  }
}
