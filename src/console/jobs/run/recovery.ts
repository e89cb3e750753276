// Reads a job's journal to learn what happened on the hosts whose end the console did not see.

import { type JournalHost, Rollout } from '../../../index.js';
import type { Progress } from '../../../jobs/run/progress.js';
import type { FinishedHost } from '../../../jobs/run/read.js';
import { countStates } from '../../../jobs/states.js';
import { reasonOf } from '../../../shared/text/errors.js';
import type { Job } from '../store/job.js';
import { JobHosts } from '../store/job-hosts.js';
import type { UnconfirmedRequest } from '../store/record.js';

/** How long an unconfirmed request is assumed to run if its job has no timeout. */
const FALLBACK_TIMEOUT_SECONDS = 86_400;

/** Returns `undefined` if the journal is lost or cannot be read. */
async function readJournalHosts({ folder, record, log }: Job): Promise<readonly JournalHost[] | undefined> {
  try {
    if (!record.has_journal && !folder.hasJournal()) return [];
    return (await Rollout.inspect(folder.journal)).hosts;
  } catch (error) {
    log.warn(`job ${record.id}: ${reasonOf(error)}`);
    return undefined;
  }
}

/** If the journal is lost, each of the unconfirmed hosts is assumed to have a request running. */
async function readUnconfirmedRequests(job: Job, unconfirmedHosts: readonly string[]): Promise<UnconfirmedRequest[]> {
  const { changes, timeout } = job.record.work;
  if (!changes || unconfirmedHosts.length === 0) return [];
  const until = new Date(Date.now() + 1000 * (timeout ?? FALLBACK_TIMEOUT_SECONDS)).toISOString();
  const hosts = await readJournalHosts(job);
  if (!hosts) return unconfirmedHosts.map((host) => ({ host, key: null, until }));
  return hosts.flatMap(({ host, state, key }) => (state === 'unconfirmed' && key ? { host, key, until } : []));
}

/**
 * Returns the job's requests that may still be changing their hosts. A host that this attempt left out was sent
 * nothing, so it keeps its earlier deadline.
 */
export async function findUnconfirmedRequests(
  job: Job,
  unconfirmedHosts: readonly string[],
  ignored: readonly string[] = [],
): Promise<UnconfirmedRequest[]> {
  const requests = await readUnconfirmedRequests(job, unconfirmedHosts);
  const leftOut = new Set([...job.record.excluded, ...ignored]);
  const earlier = job.record.in_doubt.filter(({ host }) => leftOut.has(host));
  return [...earlier, ...requests.filter(({ host }) => !leftOut.has(host))];
}

function restoreHost(progress: Progress, { host, state, step, result }: JournalHost): void {
  if (state === 'waiting') return;
  if (result && (state === 'ok' || state === 'failed')) {
    // For a host that has passed every step, the journal has the last one's result.
    progress.onHost(state === 'ok' ? { ...result, step: 'command' } : result);
    return;
  }
  const when = state === 'underway' ? 'before its steps were done' : 'before it saw the step end';
  const ending: FinishedHost = {
    host,
    ok: false,
    outcome: 'unconfirmed',
    step,
    message: `the console stopped ${when}`,
  };
  const commandHasRun = step === 'check' || step === 'after' || (step === 'command' && result?.ok);
  if (commandHasRun) progress.recordLostOutput(ending);
  else progress.onHost(ending);
}

async function restoreHosts(job: Job): Promise<JobHosts> {
  const { work: spec } = job.record;
  const progress = job.newProgress([]);
  const journal = spec.rollout ? await readJournalHosts(job) : undefined;
  for (const host of journal ?? []) restoreHost(progress, host);
  // Without a journal, any host that has no result may have been asked.
  const fallback = journal
    ? ({ outcome: 'not_run' } as const)
    : ({ outcome: 'unconfirmed', message: 'the console stopped before it had an answer' } as const);
  for (const host of spec.hosts) {
    const outcome = job.results.get(host)?.stored.answer.outcome ?? 'not_run';
    if (outcome === 'not_run') progress.onHost({ host, ok: false, ...fallback });
  }
  return new JobHosts(job, undefined);
}

async function recover(job: Job): Promise<void> {
  const { id, work: spec, is_stopping: wasStopped } = job.record;
  const hosts = await restoreHosts(job).catch((error: unknown) => {
    job.log.warn(`job ${id}: its results cannot be read: ${reasonOf(error)}`);
    return undefined;
  });
  const counts = hosts?.counts() ?? countStates(spec.hosts.map(() => 'unconfirmed'));
  const unconfirmed = await findUnconfirmedRequests(job, hosts?.unconfirmed() ?? spec.hosts);
  const state = wasStopped ? 'stopped' : 'interrupted';
  const message = 'the console stopped while it ran';
  job.update({ state, message, counts, in_doubt: unconfirmed, is_stopping: false }, { event: state, detail: message });
}

/** Restores the results of the jobs that were running when the console last stopped, and ends those jobs. */
export async function recoverJobs(jobs: readonly Job[]): Promise<void> {
  for (const job of jobs) if (job.record.state === 'running') await recover(job);
}
