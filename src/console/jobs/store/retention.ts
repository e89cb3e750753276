// Decides which jobs to remove from the history.

import { isActive } from '../../../jobs/states.js';
import { LIMITS } from '../../limits.js';
import type { Job } from './job.js';
import { recentUnconfirmedRequests } from './record.js';

const MEASURES = ['jobs', 'bytes', 'recordBytes'] as const;

type Size = Record<(typeof MEASURES)[number], number>;

/** One user's jobs in the history. The last job is the next to be removed. */
class UserHistory {
  readonly size: Size = { jobs: 0, bytes: 0, recordBytes: 0 };
  readonly #jobs: Job[] = [];

  get isFull(): boolean {
    return MEASURES.some((measure) => this.size[measure] >= LIMITS.historyPerUser[measure]);
  }

  push(job: Job): void {
    this.#jobs.push(job);
    this.#count(job, 1);
  }

  pop(): Job[] {
    const last = this.#jobs.splice(-1);
    for (const job of last) this.#count(job, -1);
    return last;
  }

  #count({ folder }: Job, sign: number): void {
    this.size.jobs += sign;
    this.size.bytes += sign * folder.bytes;
    this.size.recordBytes += sign * folder.recordBytes;
  }
}

/** Removes jobs from the user who holds the most, so that one user cannot push the others' jobs out. */
function trimToTotal(histories: readonly UserHistory[], measure: keyof Size): Job[] {
  const surplus: Job[] = [];
  while (histories.reduce((sum, { size }) => sum + size[measure], 0) > LIMITS.history[measure]) {
    const largest = histories.reduce((most, each) => (each.size[measure] > most.size[measure] ? each : most));
    surplus.push(...largest.pop());
  }
  return surplus;
}

function trimToLimits(jobs: readonly Job[]): Job[] {
  const histories = new Map<string, UserHistory>();
  const surplus: Job[] = [];
  for (const job of jobs) {
    const history = histories.get(job.record.requested_by) ?? new UserHistory();
    histories.set(job.record.requested_by, history);
    if (history.isFull) surplus.push(job);
    else history.push(job);
  }
  return [...surplus, ...MEASURES.flatMap((measure) => trimToTotal([...histories.values()], measure))];
}

/**
 * Returns the jobs to remove. Reads and changes are limited separately, so that a monitor that reads often cannot push
 * the changes out of the history.
 */
export function surplusJobs(newestFirst: readonly Job[]): Job[] {
  // A job with an unconfirmed request stays, because it keeps other jobs off that host.
  const removable = newestFirst.filter(
    ({ record }) => !isActive(record.state) && recentUnconfirmedRequests(record).length === 0,
  );
  // An interrupted job still has to be finished, so it is the last to be removed.
  const isInterrupted = ({ record }: Job): number => Number(record.state === 'interrupted');
  const ended = removable.sort((a, b) => isInterrupted(b) - isInterrupted(a));
  const changes = ended.filter(({ record }) => record.work.changes);
  const reads = ended.filter(({ record }) => !record.work.changes);
  return [...trimToLimits(changes), ...trimToLimits(reads)];
}
