// What a job's journal says of hosts whose end the console did not see.
import type { HostEnding } from '../../fleet/read.js';
import { type JournalHost, Rollout } from '../../index.js';
import { reasonOf } from '../../text/errors.js';
import type { Job } from './job.js';
import { JobHosts } from './job-hosts.js';
import { Progress } from './progress.js';
import type { JobRecord } from './record.js';

/** For a job that waits for its hosts for ever. */
const LONGEST_DOUBT_SECONDS = 86_400;

/** The requests that may still be running, each until its timeout. */
function doubtsIn(hosts: readonly JournalHost[], { work }: JobRecord): JobRecord['in_doubt'] {
  const until = new Date(Date.now() + 1000 * (work.timeout ?? LONGEST_DOUBT_SECONDS)).toISOString();
  return hosts.flatMap(({ host, state, key }) => (state === 'unconfirmed' && key ? { host, key, until } : []));
}

/** Nothing if there is a journal and it cannot be read. */
async function journalHosts({ folder, record, log }: Job): Promise<readonly JournalHost[] | undefined> {
  try {
    return folder.hasJournal() ? (await Rollout.inspect(folder.journal)).hosts : [];
  } catch (error) {
    log.warn(`job ${record.id}: ${reasonOf(error)}`);
    return undefined;
  }
}

export async function doubtsOf(job: Job): Promise<JobRecord['in_doubt']> {
  return doubtsIn((await journalHosts(job)) ?? [], job.record);
}

function restoreHost(progress: Progress, { host, state, step, result }: JournalHost): void {
  if (state === 'waiting') return;
  if (result && (state === 'ok' || state === 'failed')) {
    // For a host that has passed every step, the journal has the last one's result.
    progress.onHost(state === 'ok' ? { ...result, step: 'command' } : result);
    return;
  }
  const when = state === 'underway' ? 'before its steps were done' : 'before its answer came';
  const ending: HostEnding = { host, ok: false, outcome: 'unconfirmed', step, message: `the console stopped ${when}` };
  const commandHasRun = step === 'check' || step === 'after' || (step === 'command' && result?.ok);
  if (commandHasRun) progress.loseOutput(ending);
  else progress.onHost(ending);
}

async function interrupt(job: Job): Promise<void> {
  const { work } = job.record;
  const progress = new Progress(job, []);
  const journal = work.rollout ? await journalHosts(job) : undefined;
  for (const host of journal ?? []) restoreHost(progress, host);
  // Without a journal, any host that has no result may have been asked.
  const rest = journal
    ? ({ outcome: 'not_run' } as const)
    : ({ outcome: 'unconfirmed', message: 'the console stopped before it had an answer' } as const);
  for (const host of work.hosts) {
    const outcome = job.results.of(host)?.stored.answer.outcome ?? 'not_run';
    if (outcome === 'not_run') progress.onHost({ host, ok: false, ...rest });
  }
  const message = 'the console stopped while it ran';
  const counts = new JobHosts(job, undefined).counts();
  const inDoubt = doubtsIn(journal ?? [], job.record);
  job.note({ state: 'interrupted', message, counts, in_doubt: inDoubt }, { event: 'interrupted', detail: message });
}

/** Settles the jobs that were running when the console last stopped. */
export async function recoverJobs(jobs: readonly Job[]): Promise<void> {
  for (const job of jobs) if (job.record.state === 'running') await interrupt(job);
}
