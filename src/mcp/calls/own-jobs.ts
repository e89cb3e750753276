// Looks up the console jobs of the agent's user, whichever run of this program submitted them.
import { type JobSummary, jobDetail, jobPage, type Preview, session } from '../../console/api/replies.js';
import { FocaClient } from '../../index.js';
import type { JobState } from '../../jobs/states.js';
import type { ConsoleClient } from '../console-client.js';
import { inputKey, unseenChangeError } from './repeats.js';

/**
 * These are in the order in which a job passes through them, so that a job that moves on during the search is still
 * found.
 */
const UNFINISHED_STATES: readonly JobState[] = ['awaiting_approval', 'running', 'interrupted'];

/** Returns the user's latest jobs. `filter` takes the query parameters of the console's history. */
export async function listOwnJobs(client: ConsoleClient, signal: AbortSignal, filter = {}): Promise<JobSummary[]> {
  const { user } = await client.ask('/session', session, { signal });
  const { jobs } = await client.ask(`/jobs?${new URLSearchParams({ ...filter, user })}`, jobPage, { signal });
  return jobs.filter(({ requested_by: requester }) => requester === user);
}

async function unfinishedJobs(command: string, client: ConsoleClient): Promise<JobSummary[]> {
  const jobs: JobSummary[] = [];
  for (const state of UNFINISHED_STATES)
    jobs.push(...(await listOwnJobs(client, client.closing, { command, state, limit: '200' })));
  return jobs.filter((job) => job.command === command);
}

/**
 * Returns the id of an unfinished job that makes the same change. Throws if such a job shares only some of the hosts,
 * or if the change has a secret, which cannot be compared. An interrupted job may never be finished, so it counts only
 * until the agent has seen it.
 */
export async function findUnfinishedDuplicate(
  requested: Preview,
  client: ConsoleClient,
  seenHandles: ReadonlySet<string>,
): Promise<string | undefined> {
  if (requested.read_only) return undefined;
  const expander = new FocaClient();
  const requestedHosts = new Set(await expander.hosts(requested.hosts));
  for (const job of await unfinishedJobs(requested.command, client)) {
    const handle = `job-${job.id}`;
    if (job.state === 'interrupted' && seenHandles.has(handle)) continue;
    const shared = (await expander.hosts(job.hosts)).filter((host) => requestedHosts.has(host));
    if (shared.length === 0) continue;
    const detail = await client.ask(`/jobs/${job.id}?results=none`, jobDetail);
    if (inputKey(detail) !== inputKey(requested)) continue;
    const hasSameHosts = shared.length === requestedHosts.size && shared.length === job.counts.total;
    if (hasSameHosts && requested.secret_params.length === 0) return job.id;
    throw unseenChangeError(requested.command, shared, handle);
  }
  return undefined;
}
