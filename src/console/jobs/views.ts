// A job as the API shows it.
import { matchesWildcard } from '../../text/wildcard.js';
import type { JobDetail, JobPage, JobSummary, Preview } from '../replies.js';
import type { HistoryQuery } from '../requests.js';
import type { Rights } from '../users/rights.js';
import type { Job } from './job.js';
import type { JobRunner } from './job-runner.js';
import { commandsOf, type JobRecord, type Work } from './record.js';
import { whyNoResume, whyNoStop, whyNoVerdict } from './refusals.js';

const MAX_PAGE = 200;

type WorkFields = Omit<Preview, 'id' | 'plan' | 'command_line' | 'count' | 'needs_approval' | 'warnings'>;

export function workFields({ command, args, params, secret_params, stdin, rollout, folded_hosts }: Work): WorkFields {
  return { command, args, params, hosts: folded_hosts, read_only: rollout === null, secret_params, stdin, rollout };
}

export function pageSize(limit: string | undefined, byDefault: number): number {
  return Math.min(MAX_PAGE, Math.max(1, Number(limit ?? byDefault)));
}

function summaryOf(job: Job, runner: JobRunner): JobSummary {
  const { id, state, message, note, requested_by, approved_by, created_at, started_at, ended_at, work } = job.record;
  const { command, args, params, hosts, read_only } = workFields(work);
  const counts = runner.attemptOf(job) ? runner.hostsOf(job).counts() : job.record.counts;
  return {
    ...{ id, state, message, note, requested_by, approved_by, created_at, started_at, ended_at },
    ...{ command, args, params, hosts, read_only, counts },
  };
}

export function detailOf(job: Job, runner: JobRunner, rights: Rights): JobDetail {
  const { record } = job;
  const { plan, command_line, attempt, timeline } = record;
  return {
    ...summaryOf(job, runner),
    ...workFields(record.work),
    ...{ plan, command_line, attempt, timeline },
    expires_at: record.state === 'awaiting_approval' ? record.expires_at : null,
    stopping: runner.attemptOf(job)?.stoppedBy !== undefined,
    may: { approve: !whyNoVerdict(record, rights), stop: !whyNoStop(record), resume: !whyNoResume(record, rights) },
  };
}

/** A host may be named without its port. */
function fitsHost(pattern: string, host: string): boolean {
  const name = host.toLowerCase();
  return matchesWildcard(pattern, name) || matchesWildcard(pattern, name.replace(/:\d+$/, ''));
}

function fits(record: JobRecord, { command, host, user, state, before }: HistoryQuery): boolean {
  if (before && record.id >= before) return false;
  if (state && record.state !== state) return false;
  if (user && !record.timeline.some((entry) => entry.user === user)) return false;
  if (command && !commandsOf(record.work).some((name) => matchesWildcard(command, name))) return false;
  const pattern = host?.toLowerCase();
  return !pattern || record.work.hosts.some((each) => fitsHost(pattern, each));
}

/** `jobs` has the newest first. */
export function historyOf(jobs: readonly Job[], query: HistoryQuery, runner: JobRunner, rights: Rights): JobPage {
  const size = pageSize(query.limit, 50);
  const page: JobSummary[] = [];
  for (const job of jobs) {
    if (!fits(job.record, query) || !rights.maySee(job.record)) continue;
    if (page.length === size) return { jobs: page, next: page.at(-1)?.id ?? null };
    page.push(summaryOf(job, runner));
  }
  return { jobs: page, next: null };
}
