// Builds the API's replies about jobs: a summary, the details, a page of the history, and the groups of equal answers.

import { foldHosts, type HostScope } from '../../../index.js';
import { differencesFrom } from '../../../jobs/answers/differences.js';
import { type AnswerGroup, groupByAnswer } from '../../../jobs/answers/groups.js';
import { filterReachable } from '../../../jobs/hosts/scope-hosts.js';
import { matchesWildcard } from '../../../shared/text/wildcard.js';
import type { Group, GroupPage, JobDetail, JobPage, JobSummary, Preview } from '../../api/replies.js';
import type { GroupsQuery, HistoryQuery } from '../../api/requests.js';
import type { Rights } from '../../users/rights.js';
import { resumeRefusal, reviewRefusal, stopRefusal } from '../actions/refusals.js';
import type { JobRunner } from '../run/job-runner.js';
import type { Job } from '../store/job.js';
import type { JobHosts } from '../store/job-hosts.js';
import { commandNames, type JobRecord, type JobSpec } from '../store/record.js';

const MAX_PAGE_SIZE = 200;

type SpecFields = Omit<Preview, 'id' | 'plan' | 'command_line' | 'count' | 'needs_approval' | 'warnings'>;

type SummaryFields = Pick<JobSummary, 'command' | 'args' | 'params' | 'hosts' | 'read_only'>;

function summaryFields({ command, args, params, folded_hosts, changes }: JobSpec): SummaryFields {
  return { command, args, params, hosts: folded_hosts, read_only: !changes };
}

export function specFields(spec: JobSpec): SpecFields {
  const { secret_params, stdin, restarts, rollout } = spec;
  const defaults = spec.defaults?.map((entry) => ({ ...entry, hosts: entry.hosts && foldHosts(entry.hosts) }));
  const step_params = spec.step_params ?? undefined;
  return { ...summaryFields(spec), secret_params, step_params, defaults, stdin, restarts, rollout };
}

/** Hides a text that may name any host from a user who has only some hosts. */
function visibleText(text: string | null, record: JobRecord, rights: Rights): string | null {
  return text !== null && record.fleet_texts.includes(text) ? rights.redactDetails(text) : text;
}

function pageSize(limit: string | undefined, defaultSize: number): number {
  return Math.min(MAX_PAGE_SIZE, Math.max(1, Number(limit ?? defaultSize)));
}

function jobSummary(job: Job, runner: JobRunner, rights: Rights): JobSummary {
  const { record } = job;
  const { id, state, note, requested_by, approved_by, created_at, started_at, ended_at, work: spec } = record;
  const message = visibleText(record.message, record, rights);
  const counts = runner.runningAttempt(job) ? runner.jobHosts(job).counts() : record.counts;
  return {
    id,
    state,
    message,
    note,
    requested_by,
    approved_by,
    created_at,
    started_at,
    ended_at,
    ...summaryFields(spec),
    counts,
    may: {
      approve: !reviewRefusal(record, rights),
      stop: !stopRefusal(record),
      resume: !resumeRefusal(record, rights),
    },
  };
}

export function jobDetail(job: Job, runner: JobRunner, rights: Rights): JobDetail {
  const { record } = job;
  const { plan, command_line, attempt } = record;
  const timeline = record.timeline.map((entry) => ({ ...entry, detail: visibleText(entry.detail, record, rights) }));
  return {
    ...jobSummary(job, runner, rights),
    ...specFields(record.work),
    plan,
    command_line,
    attempt,
    timeline,
    expires_at: record.state === 'awaiting_approval' ? record.expires_at : null,
    stopping: runner.runningAttempt(job)?.stoppedBy !== undefined,
  };
}

/** A host that has left the fleet is still found by its name. */
async function resolveHostFilter(expression: string, scope: HostScope | undefined): Promise<Set<string>> {
  const present = scope ? await filterReachable(scope, expression).catch(() => []) : [];
  return new Set([expression, ...present]);
}

function matchesQuery(
  record: JobRecord,
  { command, user, state, before }: HistoryQuery,
  hosts: Set<string> | undefined,
): boolean {
  if (before && record.id >= before) return false;
  if (state && record.state !== state) return false;
  if (user && !record.timeline.some((entry) => entry.user?.toLowerCase() === user.toLowerCase())) return false;
  if (command && !commandNames(record.work).some((name) => matchesWildcard(command, name))) return false;
  return !hosts || record.work.hosts.some((host) => hosts.has(host));
}

export async function historyPage(query: HistoryQuery, runner: JobRunner, rights: Rights): Promise<JobPage> {
  const hosts = query.host ? await resolveHostFilter(query.host, runner.context.fleet.lastScope) : undefined;
  const size = pageSize(query.limit, 50);
  const page: JobSummary[] = [];
  for (const job of runner.store.all()) {
    if (!matchesQuery(job.record, query, hosts) || !rights.maySee(job.record)) continue;
    if (page.length === size) return { jobs: page, next: page.at(-1)?.id ?? null };
    page.push(jobSummary(job, runner, rights));
  }
  return { jobs: page, next: null };
}

/** Differences take many times the memory of the output, so a group's differences are computed only as it is sent. */
interface LazyGroupPage extends Omit<GroupPage, 'groups'> {
  readonly groups: AsyncIterable<Group>;
}

async function* describeGroups(groups: readonly AnswerGroup[], reference?: AnswerGroup): AsyncGenerator<Group> {
  const answers = groups.map(({ answer }) => answer);
  const allDifferences = reference && differencesFrom(reference.answer, answers);
  for (const { id, answer, hosts } of groups) {
    const differences = (await allDifferences?.next())?.value ?? null;
    yield { id, hosts: foldHosts(hosts), count: hosts.length, ...answer, differences };
  }
}

/** Groups a job's hosts by equal answers, and compares each answer with the commonest successful one. */
export function groupPage(jobHosts: JobHosts, { host, offset, limit }: GroupsQuery): LazyGroupPage {
  const all = groupByAnswer(jobHosts.job.record.work.hosts, (each) => jobHosts.answerOf(each));
  const reference = all.find(({ answer }) => answer.ok);
  const wanted = host === undefined ? all : all.filter(({ hosts }) => hosts.includes(host));
  const first = Number(offset ?? 0);
  const shown = wanted.slice(first, first + pageSize(limit, 20));
  return {
    total: wanted.length,
    compared_with: reference ? { hosts: foldHosts(reference.hosts), count: reference.hosts.length } : null,
    groups: describeGroups(shown, reference),
  };
}
