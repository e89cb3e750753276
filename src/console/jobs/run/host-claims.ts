// Prevents two jobs from changing the same host at the same time.

import { type HostResult, wasAnswered } from '../../../index.js';
import type { Fleet } from '../../../jobs/hosts/fleet.js';
import { shortTimeoutClient } from '../../../jobs/hosts/listings.js';
import { describeHosts } from '../../../jobs/hosts/offered-command.js';
import { forEachConcurrently } from '../../../shared/runtime/concurrency.js';
import { ApiError } from '../../api-error.js';
import type { Rights } from '../../users/rights.js';
import { type JobContext, orUnavailable } from '../context.js';
import type { Job } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import { recentUnconfirmedRequests, type UnconfirmedRequest } from '../store/record.js';

const MAX_CONCURRENT_LOOKUPS = 16;

/**
 * Whether an unconfirmed request no longer blocks its host. Its deadline frees the host unless the daemon says that the
 * command still runs. A daemon that does not know the run proves nothing, because it may have restarted while the
 * command ran.
 */
function isResolved({ until }: UnconfirmedRequest, result: HostResult | undefined): boolean {
  if (result?.stillRunning) return false;
  const hasEnded = result !== undefined && (wasAnswered(result) || result.outcome === 'spawn_failed');
  return hasEnded || Date.parse(until) <= Date.now();
}

/** Asks each request's host what became of it. A request whose key is not known gets no result. */
export async function lookUpRequests(
  requests: readonly UnconfirmedRequest[],
  fleet: Fleet,
): Promise<Map<UnconfirmedRequest, HostResult | undefined>> {
  const results = new Map<UnconfirmedRequest, HostResult | undefined>();
  await forEachConcurrently(requests, MAX_CONCURRENT_LOOKUPS, async (request) => {
    if (!request.key) return;
    const [result] = await shortTimeoutClient(fleet).getRun(request.host, request.key, { signal: fleet.closing });
    results.set(request, result);
  });
  return results;
}

/** The hosts that one running job is changing. */
export interface Claim {
  readonly job: Job;
  readonly hosts: readonly string[];
  /** The same hosts, in the canonical spelling by which they are compared. */
  readonly keys: ReadonlySet<string>;
  /** Whether the policy's limits have let the job start. */
  isAdmitted: boolean;
  /** Whether the job is waiting for room under those limits. */
  isWaiting: boolean;
  isReleased: boolean;
}

export class HostClaims {
  readonly #claims = new Map<Job, Claim>();

  constructor(
    readonly store: JobStore,
    readonly context: JobContext,
  ) {}

  /** Asks these hosts about other jobs' unconfirmed requests, and forgets the requests that have ended. */
  async resolveUnconfirmed(hosts: readonly string[], ownJob?: Job): Promise<void> {
    const otherJobs = this.#unconfirmedOn(hosts, ownJob);
    const requests = otherJobs.flatMap((other) => other.requests);
    const results = await orUnavailable(lookUpRequests(requests, this.context.fleet));
    const resolved = new Set(requests.filter((request) => isResolved(request, results.get(request))));
    for (const { job } of otherJobs) {
      const remaining = job.record.in_doubt.filter((request) => !resolved.has(request));
      const hasChanged = remaining.length < job.record.in_doubt.length;
      const isStillStored = this.store.get(job.record.id) !== undefined;
      if (hasChanged && isStillStored) job.update({ in_doubt: remaining });
    }
  }

  /**
   * Throws if another job is changing one of the hosts, or may still have a command running there. The message names
   * that job only to a user who may see it.
   */
  requireFree(hosts: readonly string[], rights: Rights, ownJob?: Job): void {
    const describeJob = ({ record }: Job): string => (rights.maySee(record) ? `Job ${record.id}` : 'Another job');
    for (const { job, keys, isWaiting } of this.#claims.values()) {
      const shared = hosts.filter((host) => keys.has(this.#hostKey(host)));
      if (shared.length === 0) continue;
      const activity = isWaiting ? 'waits to change' : 'is changing';
      throw new ApiError(
        'conflict',
        `${describeJob(job)} ${activity} ${describeHosts(shared)}; wait for it to end, or stop it`,
      );
    }
    const [other] = this.#unconfirmedOn(hosts, ownJob);
    if (!other) return;
    const where = describeHosts(other.requests.map(({ host }) => host));
    const advice = `try again when that has ended, or if the host cannot tell, after ${other.requests[0]?.until}`;
    throw new ApiError(
      'conflict',
      `${describeJob(other.job)} has left a command that may still run on ${where}; ${advice}`,
    );
  }

  /** Returns the claims, with the oldest first. */
  all(): Claim[] {
    return [...this.#claims.values()];
  }

  claim(job: Job, hosts: readonly string[]): Claim {
    const claim = {
      job,
      hosts,
      keys: new Set(hosts.map(this.#hostKey)),
      isAdmitted: false,
      isWaiting: false,
      isReleased: false,
    };
    this.#claims.set(job, claim);
    return claim;
  }

  release(job: Job): void {
    const claim = this.#claims.get(job);
    if (claim) claim.isReleased = true;
    this.#claims.delete(job);
  }

  /** Gives every spelling of a host the same key, even if the inventory has changed between two jobs. */
  readonly #hostKey = (host: string): string => this.context.fleet.lastScope?.keyOf(host) ?? host;

  #unconfirmedOn(hosts: readonly string[], ownJob: Job | undefined): { job: Job; requests: UnconfirmedRequest[] }[] {
    const keys = new Set(hosts.map(this.#hostKey));
    const isOnTheseHosts = (request: UnconfirmedRequest): boolean => keys.has(this.#hostKey(request.host));
    const others = this.store.all().filter((job) => job !== ownJob);
    return others
      .map((job) => ({ job, requests: recentUnconfirmedRequests(job.record).filter(isOnTheseHosts) }))
      .filter(({ requests }) => requests.length > 0);
  }
}
