import { Fifo } from './fifo.js';
import { type ChainStep, groupHosts, type HostGroup, type Limit } from './host-groups.js';
import type { Plan } from './types.js';
import { Window } from './window.js';

export type { Plan };

/**
 * Where an earlier run left a host.
 *
 * - `still_running`: it counts as failed, and its command has not ended.
 * - `underway`: it has steps left, and must be finished whatever else happens.
 * - `retry`: it starts again only if new hosts may, and in its chains' order.
 */
export type ResumeState = 'ok' | 'failed' | 'still_running' | 'underway' | 'retry';

/** What keeps the remaining hosts from starting, and the hosts that are the cause. */
export type Blocker =
  | { readonly kind: 'canary_failed' | 'too_many_failures' | 'still_running'; readonly hosts: readonly number[] }
  | { readonly kind: 'limit_held'; readonly name: string; readonly max: number; readonly hosts: readonly number[] };

function isFull({ rule, down }: Limit): boolean {
  return down >= rule.max;
}

/** A host that runs again must not overlap the steps after its own, which an earlier run may have begun. */
function mayRunAgain(step: ChainStep): boolean {
  for (let later = step.next; later; later = later.next) {
    if (later.running > 0) return false;
  }
  return step.isOpen;
}

/**
 * Says which host may start next. It knows no time, network or file: call `next` until it gives nothing, and again
 * after each `finish`. The run is over when it gives nothing and no host is running.
 */
export class Scheduler {
  readonly #plan: Plan;
  readonly #limits: readonly Limit[];
  readonly #groupOf: readonly HostGroup[];
  #window: Window;
  /** Groups whose steps are all open. */
  readonly #ready = new Fifo<HostGroup>();
  /** Limits that have room again, and may have blocked groups. */
  readonly #freedLimits: Limit[] = [];
  readonly #underway = new Fifo<number>();
  /** The hosts to run again. No queue here is empty. */
  readonly #retries = new Map<HostGroup, Fifo<number>>();
  readonly #failed = new Set<number>();
  readonly #stillRunning: number[] = [];
  /** The canaries that have not succeeded yet. */
  readonly #canaries = new Set<number>();
  #runningCount = 0;
  #startedCount = 0;
  #canaryFailed = false;
  #stopped = false;

  /** `past` is in the order in which the hosts first started. */
  constructor(plan: Plan, past: ReadonlyMap<number, ResumeState> = new Map()) {
    const { limits, firstSteps, groupOf } = groupHosts(plan);
    this.#plan = plan;
    this.#limits = limits;
    this.#groupOf = groupOf;
    this.#window = new Window(plan.window, plan.ramp);
    for (const host of groupOf.keys()) {
      if (!past.has(host)) this.#addWaiting(host);
    }
    for (const step of firstSteps) this.#openFrom(step);
    for (const [host, state] of past) this.#restore(host, state);
  }

  /** Whether any host may still start. */
  get hasMore(): boolean {
    const someWait = this.#startedCount < this.#plan.hosts.length || this.#retries.size > 0;
    return someWait && !this.#isHalted;
  }

  next(): number | undefined {
    const placesTaken = this.#runningCount + this.#stillRunning.length;
    if (placesTaken >= this.#window.size) return undefined;
    const host = this.#underway.take() ?? this.#nextToBegin();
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

  /** The host counts as failed, but its command has not ended: it keeps its place in the window and in its steps. */
  giveUp(host: number): void {
    this.#runningCount--;
    this.#leaveRunning(host);
  }

  /** No more hosts start. */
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
    if (this.#canaryFailed)
      return [{ kind: 'canary_failed', hosts: failed.filter((host) => this.#canaries.has(host)) }];
    if (failed.length > this.#plan.maxFailures) return [{ kind: 'too_many_failures', hosts: failed }];
    if (this.#stillRunning.length > 0) return [{ kind: 'still_running', hosts: this.#stillRunning }];
    // A host that waits to run again holds its place too.
    const awaitsRetry = new Set([...this.#retries.values()].flatMap((queue) => queue.toArray()));
    const holdsPlace = (host: number): boolean => this.#failed.has(host) || awaitsRetry.has(host);
    const held = this.#limits.filter((limit) => isFull(limit) && limit.blocked.size > 0);
    return held.map(({ rule: { name, max, hosts } }) => {
      return { kind: 'limit_held', name, max, hosts: hosts.filter(holdsPlace) };
    });
  }

  get #isHalted(): boolean {
    return this.#stopped || this.#canaryFailed || this.#failed.size > this.#plan.maxFailures;
  }

  #group(host: number): HostGroup {
    const group = this.#groupOf[host];
    if (!group) throw new RangeError(`the plan has no host ${host}`);
    return group;
  }

  #addWaiting(host: number): void {
    const group = this.#group(host);
    group.waiting.add(host);
    const isFirstOfGroup = group.waiting.size === 1;
    if (!isFirstOfGroup) return;
    for (const step of group.steps) step.groups.push(group);
    if (group.closedSteps === 0) this.#ready.add(group);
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
        this.#leaveRunning(host);
        break;
    }
  }

  #addRetry(host: number): void {
    const group = this.#group(host);
    const queue = this.#retries.get(group) ?? new Fifo();
    this.#retries.set(group, queue);
    queue.add(host);
  }

  #nextToBegin(): number | undefined {
    if (this.#isHalted) return undefined;
    const host = this.#nextRetry() ?? this.#nextNewHost();
    if (host !== undefined) this.#countRunning(host, 1);
    return host;
  }

  /** Such a host already counts as down. More of them can be down than a limit allows, if a resume left some out. */
  #nextRetry(): number | undefined {
    for (const [group, queue] of this.#retries) {
      const hasTurn = group.steps.every(mayRunAgain);
      const hasRoom = group.limits.every(({ rule, running }) => running < rule.max);
      if (!hasTurn || !hasRoom) continue;
      if (queue.size === 1) this.#retries.delete(group);
      return queue.take();
    }
    return undefined;
  }

  #nextNewHost(): number | undefined {
    const waitsForCanaries = this.#startedCount >= this.#plan.canary && this.#canaries.size > 0;
    if (waitsForCanaries) return undefined;
    for (let group = this.#nextGroup(); group; group = this.#nextGroup()) {
      const fullLimit = group.limits.find(isFull);
      if (fullLimit) {
        fullLimit.blocked.add(group);
        continue;
      }
      const host = group.waiting.take();
      if (host === undefined) continue;
      // It goes to the back, so that groups take turns at a narrow window.
      if (group.waiting.size > 0) this.#ready.add(group);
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
    return this.#ready.take();
  }

  #countStarted(host: number): void {
    const isCanary = this.#startedCount < this.#plan.canary;
    if (isCanary) this.#canaries.add(host);
    this.#startedCount++;
    for (const limit of this.#group(host).limits) limit.down++;
  }

  #countRunning(host: number, change: 1 | -1): void {
    const { limits, steps } = this.#group(host);
    for (const limit of limits) limit.running += change;
    for (const step of steps) step.running += change;
  }

  #end(host: number, ok: boolean): void {
    if (ok) this.#succeed(host);
    else this.#fail(host);
    this.#window.countEnd(host, ok);
    for (const step of this.#group(host).steps) {
      step.unfinished--;
      if (step.isOpen && step.unfinished === 0) this.#openFrom(step.next);
    }
  }

  #succeed(host: number): void {
    this.#canaries.delete(host);
    for (const limit of this.#group(host).limits) {
      limit.down--;
      if (limit.blocked.size > 0) this.#freedLimits.push(limit);
    }
  }

  /** It may well be down, so it keeps its place in every limit. */
  #fail(host: number): void {
    this.#failed.add(host);
    if (this.#canaries.has(host)) this.#canaryFailed = true;
  }

  #leaveRunning(host: number): void {
    this.#stillRunning.push(host);
    this.#fail(host);
  }

  /** Opens a step, and those after it for as long as they have no host left to wait for. */
  #openFrom(first: ChainStep | undefined): void {
    for (let step = first; step; step = step.next) {
      step.isOpen = true;
      for (const group of step.groups) {
        group.closedSteps--;
        if (group.closedSteps === 0) this.#ready.add(group);
      }
      if (step.unfinished > 0) return;
    }
  }
}

/** The hosts that would run together if each took the same time and none failed. Those in a cycle are in no wave. */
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
