// A job as the API shows it.
import { foldHosts, type HostScope } from '../../../index.js';
import { matchesWildcard } from '../../../shared/text/wildcard.js';
import type { JobDetail, JobPage, JobSummary, Preview } from '../../api/replies.js';
import type { HistoryQuery } from '../../api/requests.js';
import type { Rights } from '../../users/rights.js';
import { whyNoResume, whyNoStop, whyNoVerdict } from '../actions/refusals.js';
import type { JobRunner } from '../run/job-runner.js';
import type { Job } from '../store/job.js';
import { commandsOf, type JobRecord, type Work } from '../store/record.js';

const MAX_PAGE = 200;

type WorkFields = Omit<Preview, 'id' | 'plan' | 'command_line' | 'count' | 'needs_approval' | 'warnings'>;

type ListedFields = Pick<JobSummary, 'command' | 'args' | 'params' | 'hosts' | 'read_only'>;

function listedFields({ command, args, params, folded_hosts, changes }: Work): ListedFields {
  return { command, args, params, hosts: folded_hosts, read_only: !changes };
}

export function workFields(work: Work): WorkFields {
  const { secret_params, stdin, restarts, rollout } = work;
  const defaults = work.defaults?.map((entry) => ({ ...entry, hosts: entry.hosts && foldHosts(entry.hosts) }));
  const step_params = work.step_params ?? undefined;
  return { ...listedFields(work), secret_params, step_params, defaults, stdin, restarts, rollout };
}

function shownText(text: string | null, record: JobRecord, rights: Rights): string | null {
  return text !== null && record.fleet_texts.includes(text) ? rights.redactDetails(text) : text;
}

export function pageSize(limit: string | undefined, byDefault: number): number {
  return Math.min(MAX_PAGE, Math.max(1, Number(limit ?? byDefault)));
}

function summaryOf(job: Job, runner: JobRunner, rights: Rights): JobSummary {
  const { record } = job;
  const { id, state, note, requested_by, approved_by, created_at, started_at, ended_at, work } = record;
  const message = shownText(record.message, record, rights);
  const counts = runner.attemptOf(job) ? runner.hostsOf(job).counts() : record.counts;
  return {
    ...{ id, state, message, note, requested_by, approved_by, created_at, started_at, ended_at },
    ...listedFields(work),
    counts,
    may: { approve: !whyNoVerdict(record, rights), stop: !whyNoStop(record), resume: !whyNoResume(record, rights) },
  };
}

export function detailOf(job: Job, runner: JobRunner, rights: Rights): JobDetail {
  const { record } = job;
  const { plan, command_line, attempt } = record;
  const timeline = record.timeline.map((entry) => ({ ...entry, detail: shownText(entry.detail, record, rights) }));
  return {
    ...summaryOf(job, runner, rights),
    ...workFields(record.work),
    ...{ plan, command_line, attempt, timeline },
    expires_at: record.state === 'awaiting_approval' ? record.expires_at : null,
    stopping: runner.attemptOf(job)?.stoppedBy !== undefined,
  };
}

/** A host that has left the fleet is still found by its name. */
async function hostsWanted(expression: string, scope: HostScope | undefined): Promise<Set<string>> {
  const present = await scope?.filter(expression).catch(() => []);
  return new Set([expression, ...(present ?? [])]);
}

function fits(
  record: JobRecord,
  { command, user, state, before }: HistoryQuery,
  hosts: Set<string> | undefined,
): boolean {
  if (before && record.id >= before) return false;
  if (state && record.state !== state) return false;
  if (user && !record.timeline.some((entry) => entry.user?.toLowerCase() === user.toLowerCase())) return false;
  if (command && !commandsOf(record.work).some((name) => matchesWildcard(command, name))) return false;
  return !hosts || record.work.hosts.some((host) => hosts.has(host));
}

export async function historyOf(query: HistoryQuery, runner: JobRunner, rights: Rights): Promise<JobPage> {
  const hosts = query.host ? await hostsWanted(query.host, runner.context.fleet.lastScope) : undefined;
  const size = pageSize(query.limit, 50);
  const page: JobSummary[] = [];
  for (const job of runner.store.all()) {
    if (!fits(job.record, query, hosts) || !rights.maySee(job.record)) continue;
    if (page.length === size) return { jobs: page, next: page.at(-1)?.id ?? null };
    page.push(summaryOf(job, runner, rights));
  }
  return { jobs: page, next: null };
}
