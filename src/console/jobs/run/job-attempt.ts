// Turns a stored job into a task for the runner that the console shares with MCP, and records the runner's warnings in
// the job's timeline.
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
import { toRolloutOptions } from './rollout-options.js';
import { LimitHeldError, type SharedLimits } from './shared-limits.js';
import { DefaultsVerifier } from './verify-defaults.js';

/**
 * These warnings name only the job's own hosts. Any other may come from the policy or the inventory, and name any host.
 */
const UNRESTRICTED_WARNINGS = [
  'restart_not_expected',
  'restart_unchecked',
  'same_daemon_unknown',
  'steps_not_verified',
  'token_in_clear',
];

/** The settings that can differ between the attempts of one job. */
export type AttemptSettings = Pick<JobRecord, 'attempt' | 'excluded'>;

export type JobEnd = Pick<JobRecord, 'state' | 'message'>;

function attemptClientOptions(
  { work: spec }: JobRecord,
  { attempt }: AttemptSettings,
  { fleet }: JobContext,
): FocaClientOptions {
  return { ...fleet.options, timeout: spec.timeout ?? Infinity, onBehalfOf: attempt.asked_by };
}

function commandInput({ work: spec }: JobRecord, secrets: Params): { params: Params; stdin: string | undefined } {
  return { params: { ...spec.params, ...secrets }, stdin: spec.stdin ?? undefined };
}

/** Prepares the rollout, which checks everything and sends nothing. A job that has a journal resumes from it. */
export function prepareRollout(
  { record, folder }: Job,
  settings: RolloutSettings,
  attemptSettings: AttemptSettings,
  secrets: Params,
  context: JobContext,
  hooks: { signal?: AbortSignal; onWarning?: (warning: FocaWarning) => void } = {},
): Promise<Rollout> {
  const { attempt, excluded } = attemptSettings;
  const client = attemptClientOptions(record, attemptSettings, context);
  const maxFailures = attempt.max_failures ?? settings.max_failures;
  const common = { ...commandInput(record, secrets), maxFailures, readOnly: !record.work.changes, ...hooks };
  if (folder.hasJournal()) {
    // A resume takes these options from the journal, so they are not passed again.
    const { port, fanout, maxHosts, tls, legacy, discover, ...resumeOptions } = client;
    return Rollout.resume(folder.journal, { ...resumeOptions, ...common, retry: attempt.retry, exclude: excluded });
  }
  if (record.has_journal) {
    throw new InputError(`${folder.journal}: its journal is lost, so nobody can tell what has run; make a new job`);
  }
  const { hosts, command, args } = record.work;
  const options = { ...toRolloutOptions(settings, client), ...common, policy: context.policy, journal: folder.journal };
  return Rollout.prepare({ include: hosts, exclude: excluded }, [command, ...args], options);
}

/** One start of a stored job. */
export class JobAttempt {
  readonly progress: Progress;
  /** Who has asked the attempt to stop, if anyone has. */
  stoppedBy: 'user' | 'shutdown' | undefined;
  readonly #attempt: Attempt;

  constructor(
    readonly job: Job,
    readonly secrets: Params,
    readonly ignored: readonly string[],
    /** This is `undefined` for a job that changes nothing. */
    readonly limits: SharedLimits | undefined,
    readonly context: JobContext,
  ) {
    const { work: spec, excluded } = job.record;
    this.progress = job.newProgress(Object.values(secrets).flat().map(String));
    this.#attempt = new Attempt({ hosts: spec.hosts, excluded, progress: this.progress, log: context.log });
  }

  stop(by: 'user' | 'shutdown', now: boolean): void {
    if (this.stoppedBy !== 'user') this.stoppedBy = by;
    this.#attempt.stop(now);
  }

  /** Resolves with the job's final state. It never rejects. */
  async run(): Promise<JobEnd> {
    const { rollout } = this.job.record.work;
    const end = await this.#attempt.run(rollout ? this.#rolloutTask(rollout) : this.#readTask());
    const reason = this.#describeEnd(end);
    const state = this.#attempt.finalState;
    if (state === 'failed') return { state, message: reason ?? this.#describeHostsLeft() };
    const isInterrupted = state === 'stopped' && this.stoppedBy === 'shutdown';
    if (isInterrupted) return { state: 'interrupted', message: 'the console was stopped while it ran' };
    return { state, message: null };
  }

  #rolloutTask(settings: RolloutSettings): RolloutTask {
    const { job, secrets, limits, context } = this;
    const attemptSettings = { attempt: job.record.attempt, excluded: [...job.record.excluded, ...this.ignored] };
    const onWarning = oncePer('code', (warning) => this.#recordWarning(warning));
    return {
      kind: 'rollout',
      prepare({ signal, stopSignal }) {
        const prepare = (): Promise<Rollout> =>
          prepareRollout(job, settings, attemptSettings, secrets, context, { signal, onWarning });
        return limits ? limits.admit(prepare, stopSignal) : prepare();
      },
      vetHost: new DefaultsVerifier(job.record.work).findMismatch,
      onStep() {
        // The journal is on disk before any step begins.
        if (!job.record.has_journal) job.update({ has_journal: true });
      },
    };
  }

  #readTask(): ReadTask {
    const { context } = this;
    const { record } = this.job;
    return {
      kind: 'read',
      clientOptions: attemptClientOptions(record, record, context),
      listings: context.listings,
      hosts: this.#hostsToRead(),
      words: [record.work.command, ...record.work.args],
      ...commandInput(record, this.secrets),
      since: performance.now(),
      vetHost: new DefaultsVerifier(record.work).findMismatch,
    };
  }

  /** Reading again does no harm, so a host whose answer is unknown is asked again. */
  #hostsToRead(): string[] {
    const { results, record } = this.job;
    const excluded = new Set([...record.excluded, ...this.ignored]);
    const retriesFailed = record.attempt.retry.includes('failed');
    return record.work.hosts.filter((host) => {
      const state = toHostState(results.get(host)?.stored.answer.outcome ?? 'not_run');
      return !excluded.has(host) && state !== 'ok' && (state !== 'failed' || retriesFailed);
    });
  }

  #recordWarning({ code, message }: FocaWarning): void {
    // The job already got this warning when it was submitted. The rollout would also give it for a default that the job
    // sends.
    if (code === 'step_param_unused') return;
    if (UNRESTRICTED_WARNINGS.includes(code)) this.job.update({}, { event: 'warning', detail: message });
    else this.job.addRestrictedEvent(message);
  }

  #describeEnd({ message, stopReason, error }: AttemptEnd): string | undefined {
    // The library's message names a flag of foca-multi, which means nothing to a user of the console.
    if (stopReason === 'too_many_failures') return 'more hosts have failed than it allows, so no more were started';
    const mayNameOtherHosts = error !== undefined && !(error instanceof LimitHeldError);
    return mayNameOtherHosts && message !== undefined ? this.job.addRestrictedEvent(message) : message;
  }

  /** Says which hosts a resume has not tried to finish. */
  #describeHostsLeft(): string | null {
    const { number, retry, exclude } = this.job.record.attempt;
    if (exclude) return `not every host is done, since ${shortened(exclude, 300)} was left out`;
    const hasLeftFailedHosts = number > 1 && !retry.includes('failed') && this.#attempt.counts.failed > 0;
    return hasLeftFailedHosts ? 'some hosts have failed, and only a retry of the failed hosts runs them again' : null;
  }
}
