import type { Params } from '../../api/replies.js';
import { ApiError } from '../../api-error.js';
import { LIMITS } from '../../limits.js';
import type { Rights } from '../../users/rights.js';
import type { JobContext } from '../context.js';
import type { Job } from '../store/job.js';
import { JobHosts } from '../store/job-hosts.js';
import type { JobStore } from '../store/job-store.js';
import type { Work } from '../store/record.js';
import { HostClaims } from './host-claims.js';
import { JobAttempt } from './job-attempt.js';
import { doubtsOf } from './recovery.js';
import { SharedLimits } from './shared-limits.js';

/** What is about to start. `hosts` are those that it may send something. */
export interface Start {
  readonly work: Work;
  readonly hosts: readonly string[];
  /** Those that the inventory ignored as the start was checked. They stay out, whatever it says later. */
  readonly ignored?: readonly string[];
  readonly askedBy: string;
  /** Absent for a job that is not stored yet. */
  readonly job?: Job;
}

/** Starts attempts within the console's limits, and records how each ends. */
export class JobRunner {
  readonly #running = new Map<Job, { attempt: JobAttempt; ended: Promise<void> }>();
  readonly #claims: HostClaims;
  #isClosing = false;

  constructor(
    readonly store: JobStore,
    readonly context: JobContext,
  ) {
    this.#claims = new HostClaims(store, context);
  }

  attemptOf(job: Job): JobAttempt | undefined {
    return this.#running.get(job)?.attempt;
  }

  hostsOf(job: Job): JobHosts {
    return new JobHosts(job, this.attemptOf(job)?.progress);
  }

  /** The part of getting ready that asks hosts. Whatever was checked before it must be checked again afterwards. */
  async settleDoubts({ work, hosts, job }: Start): Promise<void> {
    if (work.changes) await this.#claims.settleDoubts(hosts, job);
  }

  /** Throws unless `start` may be called now. */
  requireRoom({ work, hosts, askedBy, job }: Start, rights: Rights): void {
    if (this.#isClosing) throw new ApiError('unavailable', 'The console is stopping; try again when it is back');
    const running = [...this.#running.keys()];
    const own = running.filter(({ record }) => record.attempt.asked_by === askedBy);
    const advice = 'wait for one to end, or stop one';
    if (running.length >= LIMITS.runningJobs) {
      throw new ApiError('too_many', `${LIMITS.runningJobs} jobs are running, which is the limit; ${advice}`);
    }
    if (own.length >= LIMITS.runningJobsPerUser) {
      throw new ApiError('too_many', `${askedBy} has ${own.length} jobs running, which is the limit; ${advice}`);
    }
    if (work.changes) this.#claims.requireFree(hosts, rights, job);
    this.store.requireRoom();
  }

  /** The job's record must say that it runs. */
  start(job: Job, { work, hosts, ignored = [] }: Start, secrets: Params): void {
    const limits = work.changes ? new SharedLimits(job, this.#claims.all(), this.store, this.context) : undefined;
    const attempt = new JobAttempt(job, secrets, ignored, limits, this.context);
    if (work.changes) this.#claims.claim(job, hosts);
    this.#running.set(job, { attempt, ended: this.#run(attempt) });
  }

  /** Resolves when no job runs. With `now`, hosts that are under way are left to themselves. */
  async close(now: boolean): Promise<void> {
    this.#isClosing = true;
    const running = [...this.#running.values()];
    for (const { attempt } of running) attempt.stop('shutdown', now);
    await Promise.all(running.map(({ ended }) => ended));
  }

  async #run(attempt: JobAttempt): Promise<void> {
    const { job } = attempt;
    const { state, message } = await attempt.run();
    const hosts = new JobHosts(job, undefined);
    const counts = hosts.counts();
    const inDoubt = await doubtsOf(job, hosts.unconfirmed(), attempt.ignored);
    this.#running.delete(job);
    this.#claims.release(job);
    const changes = {
      state,
      message,
      counts,
      in_doubt: inDoubt,
      is_stopping: false,
      ended_at: new Date().toISOString(),
    };
    job.note(changes, { event: state, detail: message });
    this.store.prune();
  }
}
