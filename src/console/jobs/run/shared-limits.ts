// Holds the policy's limits across jobs. A rollout's scheduler counts only its own hosts, so two jobs could otherwise
// each take down as many hosts as a limit allows.
import { setTimeout as sleep } from 'node:timers/promises';
import { type HostResult, Rollout, type RolloutPlan } from '../../../index.js';
import { describeHosts } from '../../../jobs/hosts/offered-command.js';
import { HELD_EVENT } from '../../../jobs/states.js';
import { InputError } from '../../../shared/text/errors.js';
import type { JobContext } from '../context.js';
import type { Job } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import { type JobRecord, stepCommands, type UnconfirmedRequest } from '../store/record.js';
import { type Failure, findFailedHosts, isDone } from './failed-hosts.js';
import { type Claim, type HostClaims, lookUpRequests } from './host-claims.js';

const POLL_MS = 250;
const WAITING_MESSAGE = 'it waits for an earlier job, since the policy limits how many of these hosts may be down';
const HELD_MESSAGE =
  'an earlier job has left a host that may be down, and the policy allows no more; ' +
  'finish that job and resume this one, or resume it and override the policy (override_policy)';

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

/** What the other jobs left of the limits when the check was made. */
interface RoomCheck {
  hasRoom(): boolean;
  /** Whether a job has ended since the check was made, which may have left a failed host. */
  hasJobEnded(): boolean;
  /** The unconfirmed requests of ended jobs that were still running then. */
  readonly runningRequests: readonly UnconfirmedRequest[];
}

/** Returns the time up to which the attempt accepts failures. An override covers those that had held the job. */
function acceptedUntil({ attempt, timeline }: JobRecord): number {
  const held = attempt.override_policy ? timeline.findLast(({ event }) => event === HELD_EVENT) : undefined;
  return held ? Date.parse(held.time) : -Infinity;
}

/** Whether the success of an unconfirmed request leaves nothing to be done or awaited on its host. */
function endsWithItsCommand({ work: spec }: JobRecord): boolean {
  return stepCommands(spec).length === 1 && spec.restarts === null && !spec.rollout?.expect_restart;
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
      const check = await this.#checkRoom(rollout.plan());
      this.claim.isAdmitted = !check.hasJobEnded() && check.hasRoom();
      if (this.claim.isAdmitted) return rollout;
      // The rollout is prepared again after a wait, since the inventory, the policy or a certificate may have changed.
      await this.#waitForChange(check, stopSignal);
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

  async #waitForChange({ hasRoom, hasJobEnded, runningRequests }: RoomCheck, stopSignal: AbortSignal): Promise<void> {
    this.#setWaiting(true);
    while (!stopSignal.aborted && !hasJobEnded() && !hasRoom()) {
      await sleep(POLL_MS);
      const results = await lookUpRequests(runningRequests, this.context.fleet);
      if (runningRequests.some((request) => !results.get(request)?.stillRunning)) break;
    }
    this.#setWaiting(false);
  }

  #setWaiting(isWaiting: boolean): void {
    this.claim.isWaiting = isWaiting;
    this.job.update({ message: isWaiting ? WAITING_MESSAGE : null });
    this.job.notifyListeners();
  }

  /** Rejects if failed hosts alone leave the job no room. */
  async #checkRoom(plan: RolloutPlan): Promise<RoomCheck> {
    // A resume takes its plan from the journal, so that plan lacks the limits that the policy has gained since.
    const hasNoLimits = plan.limits.length === 0 && !this.job.folder.hasJournal();
    if (hasNoLimits) return { hasRoom: () => true, hasJobEnded: () => false, runningRequests: [] };

    const claims = this.#claimsAhead();
    const changingJobs = new Map(claims.flatMap(({ job, hosts }) => hosts.map((host) => [host, job])));
    const failures = findFailedHosts(this.store, this.job);
    for (const host of changingJobs.keys()) failures.delete(host);
    const limits = await this.#findSharedLimits(plan, [...failures.keys(), ...changingJobs.keys()]);
    const { down, runningRequests } = await this.#sortFailures(failures, limits);
    this.#refuseIfHeld(limits, down);

    const stillRunning = new Set(runningRequests.map(({ host }) => host));
    const mayBeDown = (host: string): boolean => {
      const job = changingJobs.get(host);
      return job ? !isDone(job, host) : down.has(host) || stillRunning.has(host);
    };
    return {
      hasRoom: () => limits.every((limit) => blockingHosts(limit, mayBeDown).length === 0),
      hasJobEnded: () => claims.some(({ isReleased }) => isReleased),
      runningRequests,
    };
  }

  /** Asks the unconfirmed hosts under the limits what became of their requests, and returns those that may be down. */
  async #sortFailures(
    failures: ReadonlyMap<string, Failure>,
    limits: readonly SharedLimit[],
  ): Promise<{ down: Map<string, Failure>; runningRequests: UnconfirmedRequest[] }> {
    const counted = new Set(limits.flatMap(({ otherHosts }) => otherHosts));
    const jobs = new Set([...failures.values()].map(({ job }) => job));
    const requests = [...jobs].flatMap((job) =>
      job.record.in_doubt.filter(({ host }) => counted.has(host) && failures.get(host)?.job === job),
    );
    const results = await lookUpRequests(requests, this.context.fleet);
    const resultByHost = new Map<string, HostResult | undefined>(
      requests.map((each) => [each.host, results.get(each)]),
    );
    const accepted = acceptedUntil(this.job.record);
    const down = [...failures].filter(([host, { job, time }]) => {
      const result = resultByHost.get(host);
      const hasSucceeded = result?.ok && endsWithItsCommand(job.record);
      return time > accepted && !hasSucceeded && !result?.stillRunning;
    });
    return { down: new Map(down), runningRequests: requests.filter((each) => results.get(each)?.stillRunning) };
  }

  #refuseIfHeld(limits: readonly SharedLimit[], down: ReadonlyMap<string, Failure>): void {
    for (const limit of limits) {
      const hosts = blockingHosts(limit, (host) => down.has(host));
      if (hosts.length === 0) continue;
      const jobIds = [...new Set(hosts.map((host) => down.get(host)?.job.record.id))].join(', ');
      const counts = `the limit of ${limit.max} down in ${limit.name} counts ${describeHosts(hosts)}`;
      this.job.addRestrictedEvent(`${counts}, which job ${jobIds} has left failed or unconfirmed`, HELD_EVENT);
      throw new LimitHeldError(HELD_MESSAGE);
    }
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
