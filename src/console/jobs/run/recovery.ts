// What a job's journal says of hosts whose end the console did not see.

import { type JournalHost, Rollout } from '../../../index.js';
import type { Progress } from '../../../jobs/run/progress.js';
import type { FinishedHost } from '../../../jobs/run/read.js';
import { countStates } from '../../../jobs/states.js';
import { reasonOf } from '../../../shared/text/errors.js';
import type { Job } from '../store/job.js';
import { JobHosts } from '../store/job-hosts.js';
import type { JobRecord } from '../store/record.js';

/** For a job that waits for its hosts for ever. */
const LONGEST_DOUBT_SECONDS = 86_400;

/** Nothing if the journal is lost or cannot be read. */
async function journalHosts({ folder, record, log }: Job): Promise<readonly JournalHost[] | undefined> {
  try {
    if (!record.has_journal && !folder.hasJournal()) return [];
    return (await Rollout.inspect(folder.journal)).hosts;
  } catch (error) {
    log.warn(`job ${record.id}: ${reasonOf(error)}`);
    return undefined;
  }
}

/** Without its journal, each of `unsure` may have a request. */
async function unconfirmedRequests(job: Job, unsure: readonly string[]): Promise<JobRecord['in_doubt']> {
  const { changes, timeout } = job.record.work;
  if (!changes || unsure.length === 0) return [];
  const until = new Date(Date.now() + 1000 * (timeout ?? LONGEST_DOUBT_SECONDS)).toISOString();
  const hosts = await journalHosts(job);
  if (!hosts) return unsure.map((host) => ({ host, key: null, until }));
  return hosts.flatMap(({ host, state, key }) => (state === 'unconfirmed' && key ? { host, key, until } : []));
}

/**
 * The requests of a change that may still be running. A host that the attempt has left out was sent nothing, so its
 * time does not begin again.
 */
export async function doubtsOf(
  job: Job,
  unsure: readonly string[],
  ignored: readonly string[] = [],
): Promise<JobRecord['in_doubt']> {
  const doubts = await unconfirmedRequests(job, unsure);
  const leftOut = new Set([...job.record.excluded, ...ignored]);
  const earlier = job.record.in_doubt.filter(({ host }) => leftOut.has(host));
  return [...earlier, ...doubts.filter(({ host }) => !leftOut.has(host))];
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
  const { work } = job.record;
  const progress = job.newProgress([]);
  const journal = work.rollout ? await journalHosts(job) : undefined;
  for (const host of journal ?? []) restoreHost(progress, host);
  // Without a journal, any host that has no result may have been asked.
  const rest = journal
    ? ({ outcome: 'not_run' } as const)
    : ({ outcome: 'unconfirmed', message: 'the console stopped before it had an answer' } as const);
  for (const host of work.hosts) {
    const outcome = job.results.get(host)?.stored.answer.outcome ?? 'not_run';
    if (outcome === 'not_run') progress.onHost({ host, ok: false, ...rest });
  }
  return new JobHosts(job, undefined);
}

async function recover(job: Job): Promise<void> {
  const { id, work, is_stopping: wasStopped } = job.record;
  const hosts = await restoreHosts(job).catch((error: unknown) => {
    job.log.warn(`job ${id}: its results cannot be read: ${reasonOf(error)}`);
    return undefined;
  });
  const counts = hosts?.counts() ?? countStates(work.hosts.map(() => 'unconfirmed'));
  const inDoubt = await doubtsOf(job, hosts?.unconfirmed() ?? work.hosts);
  const state = wasStopped ? 'stopped' : 'interrupted';
  const message = 'the console stopped while it ran';
  job.note({ state, message, counts, in_doubt: inDoubt, is_stopping: false }, { event: state, detail: message });
}

/** Settles the jobs that were running when the console last stopped. */
export async function recoverJobs(jobs: readonly Job[]): Promise<void> {
  for (const job of jobs) if (job.record.state === 'running') await recover(job);
}
