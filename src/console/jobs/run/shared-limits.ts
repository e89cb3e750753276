// Holds the policy's limits across jobs. A rollout's scheduler counts only its own hosts, so two jobs could otherwise
// each take down as many hosts as a limit allows.
import { setTimeout as sleep } from 'node:timers/promises';
import { Rollout, type RolloutPlan } from '../../../index.js';
import { describeHosts } from '../../../jobs/hosts/offered-command.js';
import { toHostState } from '../../../jobs/states.js';
import { InputError } from '../../../shared/text/errors.js';
import { LIMITS } from '../../limits.js';
import type { JobContext } from '../context.js';
import type { Job } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import type { JobRecord } from '../store/record.js';
import type { Claim, HostClaims } from './host-claims.js';

const POLL_MS = 200;
const HELD_EVENT = 'held by the policy';
const WAITING_MESSAGE = 'it waits for an earlier job, since the policy limits how many of these hosts may be down';
const HELD_MESSAGE =
  'an earlier job has left a host that may be down, and the policy allows no more; ' +
  'mend that host, or resume this job to go on regardless';

/** A failed host of another job uses up a limit of the policy. The message names no host, so every user may see it. */
export class LimitHeldError extends InputError {}

/** One limit of the policy, as it bears on one job. */
interface SharedLimit {
  readonly name: string;
  readonly max: number;
  /** The most of the job's own hosts that its scheduler may have down at once. */
  readonly needed: number;
  /** The hosts of other jobs that the limit counts too. */
  readonly otherHosts: readonly string[];
}

function lastEventTime({ timeline, created_at: createdAt }: JobRecord): number {
  return Date.parse(timeline.at(-1)?.time ?? createdAt);
}

function isRecent(record: JobRecord): boolean {
  const mayStillRun = record.in_doubt.some(({ until }) => Date.parse(until) > Date.now());
  return mayStillRun || lastEventTime(record) > Date.now() - LIMITS.failedHostMs;
}

/**
 * Returns when the policy last held the job back. A user who has resumed it since then has accepted the earlier
 * failures.
 */
function lastHeldTime({ timeline }: JobRecord): number {
  const held = timeline.findLast(({ event }) => event === HELD_EVENT);
  return held ? Date.parse(held.time) : -Infinity;
}

function isDone(job: Job, host: string): boolean {
  return job.results.get(host)?.stored.answer.ok ?? false;
}

/** Returns when the host's result was stored. For a result without a time, the job's last event stands in. */
function resultTime(job: Job, host: string): number {
  const time = job.results.get(host)?.time;
  return time === undefined ? lastEventTime(job.record) : Date.parse(time);
}

/** Returns the job's hosts that have failed or are unconfirmed. */
function failuresIn(job: Job): string[] {
  const { state, counts, work: spec } = job.record;
  // Reading results takes a disk access, which the counts of a job that has ended can save.
  if (state !== 'running' && counts.failed + counts.unconfirmed === 0) return [];
  return spec.hosts.filter((host) => {
    const hostState = toHostState(job.results.get(host)?.stored.answer.outcome ?? 'not_run');
    return hostState === 'failed' || hostState === 'unconfirmed';
  });
}

/**
 * Returns the other jobs' hosts that are down, if they leave this job too little room under the limit. Otherwise the
 * list is empty.
 */
function blockingHosts({ max, needed, otherHosts }: SharedLimit, isDown: (host: string) => boolean): string[] {
  const down = otherHosts.filter(isDown);
  return down.length + needed > max ? down : [];
}

/** Makes a job that changes things wait until the other jobs leave it room under each of its limits. */
export class SharedLimits {
  readonly job: Job;

  /** `claim` is the job's own, and `claims` has those of all the running jobs. */
  constructor(
    readonly claim: Claim,
    readonly claims: HostClaims,
    readonly store: JobStore,
    readonly context: JobContext,
  ) {
    this.job = claim.job;
  }

  /**
   * Resolves with the prepared rollout once it may start, or once it is told to stop. Rejects with a `LimitHeldError` if
   * waiting cannot help.
   */
  async admit(prepare: () => Promise<Rollout>, stopSignal: AbortSignal): Promise<Rollout> {
    for (;;) {
      const rollout = await prepare();
      if (this.context.policy === undefined || stopSignal.aborted) return rollout;
      const running = this.#claimsAhead();
      const hasRoom = await this.#buildRoomCheck(rollout.plan(), running);
      // A job that has ended meanwhile may have left a failed host that the check does not know of.
      const isOutdated = (): boolean => running.some(({ isReleased }) => isReleased);
      this.claim.isAdmitted = !isOutdated() && hasRoom();
      if (this.claim.isAdmitted) return rollout;
      // The rollout is prepared again after a wait, since the inventory, the policy or a certificate may have changed.
      await this.#waitUntil(() => stopSignal.aborted || isOutdated() || hasRoom());
    }
  }

  /**
   * Returns the claims of the earlier jobs, and of the later jobs that have started. A later job normally waits for this
   * one, but it may have started under an older policy. It never waits again, so no two jobs can wait for each other.
   */
  #claimsAhead(): Claim[] {
    const all = this.claims.all();
    const ownIndex = all.indexOf(this.claim);
    return all.filter(({ isAdmitted }, index) => index < ownIndex || isAdmitted);
  }

  async #waitUntil(isOver: () => boolean): Promise<void> {
    this.#setMessage(WAITING_MESSAGE);
    while (!isOver()) await sleep(POLL_MS);
    this.#setMessage(null);
  }

  #setMessage(message: string | null): void {
    this.job.update({ message });
    this.job.notifyListeners();
  }

  /**
   * Returns a function that says whether the `running` jobs now leave room. Rejects if failed hosts alone leave none.
   */
  async #buildRoomCheck(plan: RolloutPlan, running: readonly Claim[]): Promise<() => boolean> {
    // A resume takes its plan from the journal, so that plan lacks the limits that the policy has gained since.
    if (plan.limits.length === 0 && !this.job.folder.hasJournal()) return () => true;
    const failed = this.#failedHosts();
    const changingJobs = new Map(running.flatMap(({ job, hosts }) => hosts.map((host) => [host, job])));
    const limits = await this.#findSharedLimits(plan, [...failed, ...changingJobs.keys()]);
    this.#refuseIfHeld(limits, (host) => failed.has(host) && !changingJobs.has(host));
    const mayBeDown = (host: string): boolean => {
      const job = changingJobs.get(host);
      return job === undefined || !isDone(job, host);
    };
    return () => limits.every((limit) => blockingHosts(limit, mayBeDown).length === 0);
  }

  #refuseIfHeld(limits: readonly SharedLimit[], hasFailed: (host: string) => boolean): void {
    for (const limit of limits) {
      const hosts = blockingHosts(limit, hasFailed);
      if (hosts.length === 0) continue;
      const detail = `the limit of ${limit.max} down in ${limit.name} counts ${describeHosts(hosts)}, whose last change was not ok`;
      this.job.addRestrictedEvent(detail, HELD_EVENT);
      throw new LimitHeldError(HELD_MESSAGE);
    }
  }

  /**
   * Returns the hosts that have failed or are unconfirmed in another recent job, and on which no change has succeeded
   * since. The results' own times are compared, because a resume makes a job newer but not its earlier results.
   */
  #failedHosts(): Set<string> {
    const recent = this.store.all().filter(({ record }) => record.work.changes && isRecent(record));
    const since = lastHeldTime(this.job.record);
    const failureTimes = new Map<string, number>();
    for (const job of recent) {
      if (job === this.job || lastEventTime(job.record) <= since) continue;
      for (const host of failuresIn(job)) {
        failureTimes.set(host, Math.max(resultTime(job, host), failureTimes.get(host) ?? 0));
      }
    }
    for (const job of recent) {
      for (const host of job.record.work.hosts) {
        const failedAt = failureTimes.get(host);
        const isMended = failedAt !== undefined && isDone(job, host) && resultTime(job, host) > failedAt;
        if (isMended) failureTimes.delete(host);
      }
    }
    return new Set(failureTimes.keys());
  }

  /**
   * Returns the limits on the job's unfinished hosts, each with the other jobs' hosts that it counts. These come from
   * one plan for all the hosts together, so the current policy applies even to a job that began under an older one, and
   * ignored hosts are not counted.
   */
  async #findSharedLimits(plan: RolloutPlan, candidates: readonly string[]): Promise<SharedLimit[]> {
    const pending = new Set(plan.hosts.filter((host) => !isDone(this.job, host)));
    // A failed host of this job's own is about to be changed again, which may be the way to mend it.
    const others = new Set(candidates.filter((host) => !pending.has(host)));
    if (pending.size === 0 || others.size === 0) return [];
    const { fleet, policy } = this.context;
    const options = { ...fleet.options, policy, signal: fleet.closing };
    const together = await Rollout.prepare([...plan.hosts, ...others], 'true', options);
    const ownMaxByName = new Map(plan.limits.map(({ name, max }) => [name, max]));
    const limits = together.plan().limits.map(({ name, max: combinedMax, hosts }) => {
      // A percentage can be of a plan's own hosts, and the other jobs' hosts must not raise it.
      const max = Math.min(combinedMax, ownMaxByName.get(name) ?? Infinity);
      const needed = Math.min(max, hosts.filter((host) => pending.has(host)).length);
      return { name, max, needed, otherHosts: hosts.filter((host) => others.has(host)) };
    });
    return limits.filter(({ needed }) => needed > 0);
  }
}
