import { Fifo } from './fifo.js';
import type { Schedule } from './types.js';

export type Plan = Schedule<number>;

/**
 * Where an earlier run left a host. `lingering` is given up on while its command still runs. `underway` must be
 * finished; `again` starts only if new hosts may, and in its chains' order.
 */
export type ResumeState = 'ok' | 'failed' | 'lingering' | 'underway' | 'again';

export type Blocker =
  | { readonly kind: 'canary' | 'failures' | 'lingering'; readonly failed: readonly number[] }
  | { readonly kind: 'limit'; readonly name: string; readonly max: number; readonly failed: readonly number[] };

interface Limit {
  readonly rule: Plan['limits'][number];
  down: number;
  /** Those of the hosts that are down whose command may be running now. */
  running: number;
  /** Cohorts that found it full. */
  readonly parked: Fifo<Cohort>;
}

interface Step {
  readonly chain: Chain;
  /** Its hosts that have not ended. */
  left: number;
  isOpen: boolean;
  readonly cohorts: Cohort[];
}

interface Chain {
  readonly steps: Step[];
  /** How many of its steps have been opened. */
  opened: number;
}

/** Hosts under the same limits and in the same steps. If one of them cannot start, none can. */
interface Cohort {
  readonly limits: readonly Limit[];
  readonly steps: readonly Step[];
  readonly waiting: Fifo<number>;
  closedSteps: number;
  /** The cohorts with one more limit or step than this one. */
  readonly refinements: Map<Limit | Step, Cohort>;
}

function newCohort(limits: readonly Limit[], steps: readonly Step[]): Cohort {
  return { limits, steps, waiting: new Fifo(), closedSteps: steps.length, refinements: new Map() };
}

/**
 * Says which host may start next. It knows no time, network or file: call `next` until it gives nothing, and again
 * after each `finish`. The run is over when it gives nothing and no host is running.
 */
export class Scheduler {
  #running = 0;
  readonly #plan: Plan;
  readonly #cohortOf: Cohort[];
  readonly #limits: Limit[];
  readonly #ready = new Fifo<Cohort>();
  /** Limits that have room again, and may have parked cohorts. */
  readonly #freed: Limit[] = [];
  readonly #underway = new Fifo<number>();
  /** The hosts to run again. No queue here is empty. */
  readonly #retries = new Map<Cohort, Fifo<number>>();
  readonly #failed = new Set<number>();
  readonly #lingering: number[] = [];
  /** The canaries that have not succeeded yet. */
  readonly #canaries = new Set<number>();
  #started = 0;
  #canaryFailed = false;
  #stopped = false;

  /** `past` is in the order in which the hosts first started. */
  constructor(plan: Plan, past: ReadonlyMap<number, ResumeState> = new Map()) {
    this.#plan = plan;
    this.#cohortOf = Array<Cohort>(plan.hosts.length).fill(newCohort([], []));
    this.#limits = plan.limits.map((rule) => ({ rule, down: 0, running: 0, parked: new Fifo() }));
    for (const limit of this.#limits)
      this.#refine(limit.rule.hosts, limit, ({ limits, steps }) => newCohort([...limits, limit], steps));
    const chains = plan.chains.map((rule) => {
      const chain: Chain = { steps: [], opened: 0 };
      for (const { hosts } of rule.steps) {
        const step: Step = { chain, left: hosts.length, isOpen: false, cohorts: [] };
        chain.steps.push(step);
        this.#refine(hosts, step, ({ limits, steps }) => newCohort(limits, [...steps, step]));
      }
      return chain;
    });
    for (const [host, cohort] of this.#cohortOf.entries()) {
      if (past.has(host)) continue;
      cohort.waiting.add(host);
      if (cohort.waiting.size > 1) continue;
      for (const step of cohort.steps) step.cohorts.push(cohort);
      if (cohort.closedSteps === 0) this.#ready.add(cohort);
    }
    for (const chain of chains) this.#advance(chain);
    for (const [host, resumeState] of past) {
      this.#takeDown(host);
      if (resumeState === 'ok' || resumeState === 'failed') this.#end(host, resumeState === 'ok');
      else if (resumeState === 'again') this.#addRetry(host);
      else {
        this.#countRunning(host, 1);
        if (resumeState === 'lingering') this.#linger(host);
        else this.#underway.add(host);
      }
    }
  }

  /** Whether any host may still start. */
  get hasMore(): boolean {
    return !this.#halted && (this.#started < this.#plan.hosts.length || this.#retries.size > 0);
  }

  next(): number | undefined {
    if (this.#running + this.#lingering.length >= this.#plan.window) return undefined;
    const host = this.#underway.take() ?? this.#nextToBegin();
    if (host !== undefined) this.#running++;
    return host;
  }

  finish(host: number, ok: boolean): void {
    this.#running--;
    this.#countRunning(host, -1);
    this.#end(host, ok);
  }

  /** The host counts as failed, but its command has not ended: it keeps its place in the window and in its steps. */
  giveUp(host: number): void {
    this.#running--;
    this.#linger(host);
  }

  /** No more hosts start. */
  stop(): void {
    this.#stopped = true;
  }

  /** What keeps the remaining hosts from starting, once the run is over. */
  blockers(): Blocker[] {
    const failed = [...this.#failed];
    if (this.#canaryFailed) return [{ kind: 'canary', failed: failed.filter((host) => this.#canaries.has(host)) }];
    if (failed.length > this.#plan.maxFailures) return [{ kind: 'failures', failed }];
    if (this.#lingering.length > 0) return [{ kind: 'lingering', failed: this.#lingering }];
    return this.#limits
      .filter(({ rule, down, parked }) => parked.size > 0 && down >= rule.max)
      .map(({ rule: { name, max, hosts } }) => ({
        kind: 'limit',
        name,
        max,
        failed: hosts.filter((host) => this.#failed.has(host)),
      }));
  }

  get #halted(): boolean {
    return this.#stopped || this.#canaryFailed || this.#failed.size > this.#plan.maxFailures;
  }

  #refine(hosts: readonly number[], by: Limit | Step, make: (from: Cohort) => Cohort): void {
    for (const host of hosts) {
      const from = this.#cohort(host);
      const refined = from.refinements.get(by) ?? make(from);
      from.refinements.set(by, refined);
      this.#cohortOf[host] = refined;
    }
  }

  #cohort(host: number): Cohort {
    const cohort = this.#cohortOf[host];
    if (!cohort) throw new RangeError(`the plan has no host ${host}`);
    return cohort;
  }

  #countRunning(host: number, change: 1 | -1): void {
    for (const limit of this.#cohort(host).limits) limit.running += change;
  }

  #addRetry(host: number): void {
    const cohort = this.#cohort(host);
    const queue = this.#retries.get(cohort) ?? new Fifo();
    this.#retries.set(cohort, queue);
    queue.add(host);
  }

  #nextToBegin(): number | undefined {
    if (this.#halted) return undefined;
    const host = this.#nextRetry() ?? this.#nextFresh();
    if (host !== undefined) this.#countRunning(host, 1);
    return host;
  }

  /** Such a host already counts as down. More of them can be down than a limit allows, if a resume left some out. */
  #nextRetry(): number | undefined {
    for (const [cohort, queue] of this.#retries) {
      const hasTurn = cohort.steps.every(({ isOpen }) => isOpen);
      if (!hasTurn || cohort.limits.some(({ rule, running }) => running >= rule.max)) continue;
      if (queue.size === 1) this.#retries.delete(cohort);
      return queue.take();
    }
    return undefined;
  }

  #nextFresh(): number | undefined {
    if (this.#started >= this.#plan.canary && this.#canaries.size > 0) return undefined;
    for (let cohort = this.#candidate(); cohort; cohort = this.#candidate()) {
      const full = cohort.limits.find(({ rule, down }) => down >= rule.max);
      if (full) {
        full.parked.add(cohort);
        continue;
      }
      const host = cohort.waiting.take();
      if (host === undefined) continue;
      // To the back, so that groups take turns at a narrow window.
      if (cohort.waiting.size > 0) this.#ready.add(cohort);
      this.#takeDown(host);
      return host;
    }
    return undefined;
  }

  #candidate(): Cohort | undefined {
    for (let limit = this.#freed.at(-1); limit; limit = this.#freed.at(-1)) {
      if (limit.down < limit.rule.max && limit.parked.size > 0) return limit.parked.take();
      this.#freed.pop();
    }
    return this.#ready.take();
  }

  #takeDown(host: number): void {
    if (this.#started++ < this.#plan.canary) this.#canaries.add(host);
    for (const limit of this.#cohort(host).limits) limit.down++;
  }

  #end(host: number, ok: boolean): void {
    const { limits, steps } = this.#cohort(host);
    if (ok) {
      this.#canaries.delete(host);
      for (const limit of limits) {
        limit.down--;
        if (limit.parked.size > 0) this.#freed.push(limit);
      }
    } else this.#fail(host);
    for (const step of steps) if (--step.left === 0) this.#advance(step.chain);
  }

  /** It may well be down, so it keeps its place in every limit. */
  #fail(host: number): void {
    this.#failed.add(host);
    this.#canaryFailed ||= this.#canaries.has(host);
  }

  #linger(host: number): void {
    this.#lingering.push(host);
    this.#fail(host);
  }

  #advance(chain: Chain): void {
    for (
      let step = chain.steps[chain.opened];
      step && !chain.steps[chain.opened - 1]?.left;
      step = chain.steps[++chain.opened]
    ) {
      step.isOpen = true;
      for (const cohort of step.cohorts) if (--cohort.closedSteps === 0) this.#ready.add(cohort);
    }
  }
}

/** The hosts that would run together if each took the same time and none failed. Those in a cycle are in no wave. */
export function wavesOf(plan: Plan): number[][] {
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
