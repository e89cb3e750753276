// Turns a stored job into a task for the shared runner, and notes what the runner says in the job's timeline.
import { type FocaClientOptions, type FocaWarning, Rollout } from '../../../index.js';
import { Attempt, type AttemptEnd, type ReadTask, type RolloutTask } from '../../../jobs/run/attempt.js';
import type { Progress } from '../../../jobs/run/progress.js';
import { toHostState } from '../../../jobs/states.js';
import { InputError } from '../../../shared/text/errors.js';
import { shortened } from '../../../shared/text/printable.js';
import { oncePer } from '../../../shared/text/warning.js';
import type { Params, RolloutSettings } from '../../api/replies.js';
import type { JobContext } from '../context.js';
import type { Job } from '../store/job.js';
import type { JobRecord } from '../store/record.js';
import { HeldDefaults } from '../submit/defaults.js';
import { rolloutOptionsOf } from '../submit/rollout-settings.js';
import { LimitHeldError, type SharedLimits } from './shared-limits.js';

/** These name only the job's own hosts. Any other warning may come from the policy or the inventory. */
const WARNINGS_OF_OWN_HOSTS = [
  'restart_not_expected',
  'restart_unchecked',
  'same_daemon_unknown',
  'steps_not_verified',
  'token_in_clear',
];

/** What an attempt does, apart from the job's own work. */
export type Choices = Pick<JobRecord, 'attempt' | 'excluded'>;

export type JobEnd = Pick<JobRecord, 'state' | 'message'>;

function clientOptionsOf({ work }: JobRecord, { attempt }: Choices, { fleet }: JobContext): FocaClientOptions {
  return { ...fleet.options, timeout: work.timeout ?? Infinity, onBehalfOf: attempt.asked_by };
}

function inputOf({ work }: JobRecord, secrets: Params): { params: Params; stdin: string | undefined } {
  return { params: { ...work.params, ...secrets }, stdin: work.stdin ?? undefined };
}

/** Checks everything and sends nothing. A job that has a journal goes on from it. */
export function prepareRollout(
  { record, folder }: Job,
  settings: RolloutSettings,
  choices: Choices,
  secrets: Params,
  context: JobContext,
  more: { signal?: AbortSignal; onWarning?: (warning: FocaWarning) => void } = {},
): Promise<Rollout> {
  const { attempt, excluded } = choices;
  const client = clientOptionsOf(record, choices, context);
  const maxFailures = attempt.max_failures ?? settings.max_failures;
  const common = { ...inputOf(record, secrets), maxFailures, readOnly: !record.work.changes, ...more };
  if (folder.hasJournal()) {
    const { port, fanout, maxHosts, tls, legacy, discover, ...givenAgain } = client;
    return Rollout.resume(folder.journal, { ...givenAgain, ...common, retry: attempt.retry, exclude: excluded });
  }
  if (record.has_journal) {
    throw new InputError(`${folder.journal}: its journal is lost, so nobody can tell what has run; make a new job`);
  }
  const { hosts, command, args } = record.work;
  const options = { ...rolloutOptionsOf(settings, client), ...common, policy: context.policy, journal: folder.journal };
  return Rollout.prepare({ include: hosts, exclude: excluded }, [command, ...args], options);
}

/** One start of a stored job. */
export class JobAttempt {
  readonly progress: Progress;
  /** Who has asked it to stop, if anyone. */
  stoppedBy: 'user' | 'shutdown' | undefined;
  readonly #attempt: Attempt;

  constructor(
    readonly job: Job,
    readonly secrets: Params,
    readonly ignored: readonly string[],
    /** Absent for a job that changes nothing. */
    readonly limits: SharedLimits | undefined,
    readonly context: JobContext,
  ) {
    const { work, excluded } = job.record;
    this.progress = job.newProgress(Object.values(secrets).flat().map(String));
    this.#attempt = new Attempt({ hosts: work.hosts, excluded, progress: this.progress, log: context.log });
  }

  stop(by: 'user' | 'shutdown', now: boolean): void {
    if (this.stoppedBy !== 'user') this.stoppedBy = by;
    this.#attempt.stop(now);
  }

  /** Never rejects. */
  async run(): Promise<JobEnd> {
    const { rollout } = this.job.record.work;
    const end = await this.#attempt.run(rollout ? this.#rolloutTask(rollout) : this.#readTask());
    const reason = this.#reasonFor(end);
    const state = this.#attempt.finalState;
    if (state === 'failed') return { state, message: reason ?? this.#describeExclusion() };
    const isInterrupted = state === 'stopped' && this.stoppedBy === 'shutdown';
    if (isInterrupted) return { state: 'interrupted', message: 'the console was stopped while it ran' };
    return { state, message: null };
  }

  #rolloutTask(settings: RolloutSettings): RolloutTask {
    const { job, secrets, limits, context } = this;
    const choices = { attempt: job.record.attempt, excluded: [...job.record.excluded, ...this.ignored] };
    const onWarning = oncePer('code', (warning) => this.#noteWarning(warning));
    return {
      kind: 'rollout',
      prepare({ signal, stopSignal }) {
        const prepare = (): Promise<Rollout> =>
          prepareRollout(job, settings, choices, secrets, context, { signal, onWarning });
        return limits ? limits.admit(prepare, stopSignal) : prepare();
      },
      vetHost: new HeldDefaults(job.record.work).faultOf,
      onStep() {
        // The journal is on disk before any step begins.
        if (!job.record.has_journal) job.note({ has_journal: true });
      },
    };
  }

  #readTask(): ReadTask {
    const { context } = this;
    const { record } = this.job;
    return {
      kind: 'read',
      clientOptions: clientOptionsOf(record, record, context),
      listings: context.listings,
      hosts: this.#hostsToRead(),
      words: [record.work.command, ...record.work.args],
      ...inputOf(record, this.secrets),
      since: performance.now(),
      vetHost: new HeldDefaults(record.work).faultOf,
    };
  }

  /** Reading again does no harm, so a host whose answer is not known is simply asked. */
  #hostsToRead(): string[] {
    const { results, record } = this.job;
    const excluded = new Set([...record.excluded, ...this.ignored]);
    const retriesFailed = record.attempt.retry.includes('failed');
    return record.work.hosts.filter((host) => {
      const state = toHostState(results.get(host)?.stored.answer.outcome ?? 'not_run');
      return !excluded.has(host) && state !== 'ok' && (state !== 'failed' || retriesFailed);
    });
  }

  #noteWarning({ code, message }: FocaWarning): void {
    // The plan has said this already. The rollout would also say it of a default that the job sends.
    if (code === 'step_param_unused') return;
    if (WARNINGS_OF_OWN_HOSTS.includes(code)) this.job.note({}, { event: 'warning', detail: message });
    else this.job.noteOfFleet(message);
  }

  #reasonFor({ message, stopReason, error }: AttemptEnd): string | undefined {
    // The library's own words name a flag of foca-multi.
    if (stopReason === 'too_many_failures') return 'more hosts have failed than it allows, so no more were started';
    const mayNameOtherHosts = error !== undefined && !(error instanceof LimitHeldError);
    return mayNameOtherHosts && message !== undefined ? this.job.noteOfFleet(message) : message;
  }

  #describeExclusion(): string | null {
    const { exclude } = this.job.record.attempt;
    return exclude && `not every host is done, since ${shortened(exclude, 300)} was left out`;
  }
}
