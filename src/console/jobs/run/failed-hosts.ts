// Finds the hosts that earlier jobs may have left down.
import { toHostState } from '../../../jobs/states.js';
import { LIMITS } from '../../limits.js';
import type { Job } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import type { JobRecord } from '../store/record.js';

/** A host's latest change that failed or is unconfirmed. */
export interface Failure {
  readonly job: Job;
  /** When the result was stored, in milliseconds since the epoch. */
  readonly time: number;
}

function lastEventTime({ timeline, created_at: createdAt }: JobRecord): number {
  return Date.parse(timeline.at(-1)?.time ?? createdAt);
}

function isRecent(record: JobRecord): boolean {
  const mayStillRun = record.in_doubt.some(({ until }) => Date.parse(until) > Date.now());
  return mayStillRun || lastEventTime(record) > Date.now() - LIMITS.failedHostMs;
}

export function isDone(job: Job, host: string): boolean {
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
 * Returns the hosts that have failed or are unconfirmed in a recent job other than `ownJob`, and on which no change has
 * succeeded since. The results' own times are compared, because a resume makes a job newer but not its earlier results.
 */
export function findFailedHosts(store: JobStore, ownJob: Job): Map<string, Failure> {
  const recent = store.all().filter(({ record }) => record.work.changes && isRecent(record));
  const failures = new Map<string, Failure>();
  for (const job of recent) {
    if (job === ownJob) continue;
    for (const host of failuresIn(job)) {
      const time = resultTime(job, host);
      if (time > (failures.get(host)?.time ?? -Infinity)) failures.set(host, { job, time });
    }
  }
  for (const job of recent) {
    for (const host of job.record.work.hosts) {
      const failure = failures.get(host);
      const isMended = failure !== undefined && isDone(job, host) && resultTime(job, host) > failure.time;
      if (isMended) failures.delete(host);
    }
  }
  return failures;
}
