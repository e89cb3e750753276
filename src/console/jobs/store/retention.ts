// Which jobs leave the history.

import { isActive } from '../../../jobs/states.js';
import { LIMITS } from '../../limits.js';
import type { Job } from './job.js';
import { openDoubts } from './record.js';

const MEASURES = ['jobs', 'bytes', 'recordBytes'] as const;

type Size = Record<(typeof MEASURES)[number], number>;

/** The jobs that one user keeps, with the next to go at the end. */
class Share {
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

/** Whoever holds the most gives way, so a user who fills the history pays for it. */
function beyondTotal(shares: readonly Share[], measure: keyof Size): Job[] {
  const surplus: Job[] = [];
  while (shares.reduce((sum, { size }) => sum + size[measure], 0) > LIMITS.history[measure]) {
    const largest = shares.reduce((most, each) => (each.size[measure] > most.size[measure] ? each : most));
    surplus.push(...largest.pop());
  }
  return surplus;
}

function beyondLimits(jobs: readonly Job[]): Job[] {
  const shares = new Map<string, Share>();
  const surplus: Job[] = [];
  for (const job of jobs) {
    const share = shares.get(job.record.requested_by) ?? new Share();
    shares.set(job.record.requested_by, share);
    if (share.isFull) surplus.push(job);
    else share.push(job);
  }
  return [...surplus, ...MEASURES.flatMap((measure) => beyondTotal([...shares.values()], measure))];
}

/** Reads have their own room, so that a monitor cannot push the changes out of the history. */
export function surplusJobs(newestFirst: readonly Job[]): Job[] {
  // A doubt keeps other jobs off a host, and an interrupted job is still to be finished, so it goes last.
  const removable = newestFirst.filter(({ record }) => !isActive(record.state) && openDoubts(record).length === 0);
  const isInterrupted = ({ record }: Job): number => Number(record.state === 'interrupted');
  const ended = removable.sort((a, b) => isInterrupted(b) - isInterrupted(a));
  return [true, false].flatMap((changes) =>
    beyondLimits(ended.filter(({ record }) => record.work.changes === changes)),
  );
}
