// Keeps two jobs that change things off one host.

import { type HostResult, wasAnswered } from '../../../index.js';
import { shortTimeoutClient } from '../../../jobs/hosts/listings.js';
import { describeHosts } from '../../../jobs/hosts/offered-command.js';
import { ApiError } from '../../api-error.js';
import type { Rights } from '../../users/rights.js';
import { type JobContext, orUnavailable } from '../context.js';
import type { Job } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import { openDoubts } from '../store/record.js';

const ASKED_AT_ONCE = 16;

type Doubt = Job['record']['in_doubt'][number];

/**
 * Time alone frees a host only if it does not say that the command still runs. A daemon that does not know the run may
 * have been restarted under it.
 */
function isSettled({ until }: Doubt, result: HostResult | undefined): boolean {
  if (result?.stillRunning) return false;
  const hasEnded = result !== undefined && (wasAnswered(result) || result.outcome === 'spawn_failed');
  return hasEnded || Date.parse(until) <= Date.now();
}

/** The hosts that one running job is changing. */
export interface Claim {
  readonly job: Job;
  readonly hosts: readonly string[];
  /** The same hosts, in the one spelling that they are compared by. */
  readonly keys: ReadonlySet<string>;
  isReleased: boolean;
}

export class HostClaims {
  readonly #claims = new Map<Job, Claim>();

  constructor(
    readonly store: JobStore,
    readonly context: JobContext,
  ) {}

  /** Asks these hosts about the requests that other jobs have left in doubt there. */
  async settleDoubts(hosts: readonly string[], own?: Job): Promise<void> {
    const doubtful = this.#doubtsOn(hosts, own);
    const open = doubtful.flatMap(({ doubts }) => doubts);
    const settled = new Set<Doubt>();
    const askInTurn = async (): Promise<void> => {
      for (let doubt = open.pop(); doubt; doubt = open.pop()) {
        const { fleet } = this.context;
        const [result] = doubt.key
          ? await shortTimeoutClient(fleet).getRun(doubt.host, doubt.key, { signal: fleet.closing })
          : [];
        if (isSettled(doubt, result)) settled.add(doubt);
      }
    };
    await orUnavailable(Promise.all(Array.from({ length: ASKED_AT_ONCE }, askInTurn)));
    for (const { job } of doubtful) {
      const left = job.record.in_doubt.filter((doubt) => !settled.has(doubt));
      if (left.length < job.record.in_doubt.length && this.store.get(job.record.id)) job.note({ in_doubt: left });
    }
  }

  /** The other job is named only to a user who may see it. */
  requireFree(hosts: readonly string[], rights: Rights, own?: Job): void {
    const named = ({ record }: Job): string => (rights.maySee(record) ? `Job ${record.id}` : 'Another job');
    for (const { job, keys } of this.#claims.values()) {
      const shared = hosts.filter((host) => keys.has(this.#keyOf(host)));
      if (shared.length === 0) continue;
      throw new ApiError(
        'conflict',
        `${named(job)} is changing ${describeHosts(shared)}; wait for it to end, or stop it`,
      );
    }
    const [other] = this.#doubtsOn(hosts, own);
    if (!other) return;
    const where = describeHosts(other.doubts.map(({ host }) => host));
    const advice = `try again when that has ended, or if the host cannot tell, after ${other.doubts[0]?.until}`;
    throw new ApiError('conflict', `${named(other.job)} has left a command that may still run on ${where}; ${advice}`);
  }

  all(): Claim[] {
    return [...this.#claims.values()];
  }

  claim(job: Job, hosts: readonly string[]): void {
    this.#claims.set(job, { job, hosts, keys: new Set(hosts.map(this.#keyOf)), isReleased: false });
  }

  release(job: Job): void {
    const claim = this.#claims.get(job);
    if (claim) claim.isReleased = true;
    this.#claims.delete(job);
  }

  /** A host is the same in any spelling, even if the inventory has changed between two jobs. */
  readonly #keyOf = (host: string): string => this.context.fleet.lastScope?.keyOf(host) ?? host;

  #doubtsOn(hosts: readonly string[], own: Job | undefined): { job: Job; doubts: Doubt[] }[] {
    const names = new Set(hosts.map(this.#keyOf));
    const holds = (doubt: Doubt): boolean => names.has(this.#keyOf(doubt.host));
    const others = this.store.all().filter((job) => job !== own);
    return others
      .map((job) => ({ job, doubts: openDoubts(job.record).filter(holds) }))
      .filter(({ doubts }) => doubts.length > 0);
  }
}
