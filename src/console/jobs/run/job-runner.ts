import type { Params } from '../../api/replies.js';
import { ApiError } from '../../api-error.js';
import { LIMITS } from '../../limits.js';
import type { Rights } from '../../users/rights.js';
import type { JobContext } from '../context.js';
import type { Job } from '../store/job.js';
import { JobHosts } from '../store/job-hosts.js';
import type { JobStore } from '../store/job-store.js';
import type { JobSpec } from '../store/record.js';
import { HostClaims } from './host-claims.js';
import { JobAttempt } from './job-attempt.js';
import { findUnconfirmedRequests } from './recovery.js';
import { SharedLimits } from './shared-limits.js';

/** An attempt that is about to start. */
export interface PendingStart {
  readonly spec: JobSpec;
  /** The hosts to which the attempt may send requests. */
  readonly hosts: readonly string[];
  /** The hosts that the inventory ignored when the start was checked. They stay out even if the inventory changes. */
  readonly ignored?: readonly string[];
  readonly askedBy: string;
  /** This is absent for a new job, which is not stored yet. */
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

  runningAttempt(job: Job): JobAttempt | undefined {
    return this.#running.get(job)?.attempt;
  }

  jobHosts(job: Job): JobHosts {
    return new JobHosts(job, this.runningAttempt(job)?.progress);
  }

  /**
   * Asks the hosts whether other jobs' unconfirmed requests have ended. This takes time, so the caller must repeat its
   * earlier checks afterwards.
   */
  async resolveUnconfirmed({ spec, hosts, job }: PendingStart): Promise<void> {
    if (spec.changes) await this.#claims.resolveUnconfirmed(hosts, job);
  }

  /** Throws unless `start` may be called now. */
  requireCanStart({ spec, hosts, askedBy, job }: PendingStart, rights: Rights): void {
    if (this.#isClosing) throw new ApiError('unavailable', 'The console is stopping; try again when it is back');
    const running = [...this.#running.keys()];
    const userJobs = running.filter(({ record }) => record.attempt.asked_by === askedBy);
    const advice = 'wait for one to end, or stop one';
    if (running.length >= LIMITS.runningJobs) {
      throw new ApiError('too_many', `${LIMITS.runningJobs} jobs are running, which is the limit; ${advice}`);
    }
    if (userJobs.length >= LIMITS.runningJobsPerUser) {
      throw new ApiError('too_many', `${askedBy} has ${userJobs.length} jobs running, which is the limit; ${advice}`);
    }
    if (spec.changes) this.#claims.requireFree(hosts, rights, job);
    this.store.requireDiskSpace();
  }

  /** The caller must already have stored the job's state as `running`. */
  start(job: Job, { spec, hosts, ignored = [] }: PendingStart, secrets: Params): void {
    const claim = spec.changes ? this.#claims.claim(job, hosts) : undefined;
    const limits = claim && new SharedLimits(claim, this.#claims, this.store, this.context);
    const attempt = new JobAttempt(job, secrets, ignored, limits, this.context);
    this.#running.set(job, { attempt, ended: this.#run(attempt) });
  }

  /**
   * Stops every job, and resolves when none is running. With `now`, it does not wait for the hosts that are under way.
   */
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
    const unconfirmed = await findUnconfirmedRequests(job, hosts.unconfirmed(), attempt.ignored);
    this.#running.delete(job);
    this.#claims.release(job);
    const changes = {
      state,
      message,
      counts,
      in_doubt: unconfirmed,
      is_stopping: false,
      ended_at: new Date().toISOString(),
    };
    job.update(changes, { event: state, detail: message });
    this.store.prune();
  }
}
