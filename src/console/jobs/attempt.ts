import { type FocaClientOptions, type FocaWarning, Rollout } from '../../index.js';
import { readFrom } from '../../jobs/read.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { oncePer } from '../../shared/text/warning.js';
import type { Params, RolloutSettings } from '../api/replies.js';
import { hostStateOf } from '../api/states.js';
import type { JobContext } from './context.js';
import { HeldDefaults } from './defaults.js';
import type { Job } from './job.js';
import { Progress } from './progress.js';
import type { JobRecord } from './record.js';
import { rolloutOptionsOf } from './rollout-settings.js';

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

/** One start of a job, from its first request to its last result. */
export class Attempt {
  readonly progress: Progress;
  /** Who has asked it to stop, if anyone. */
  stoppedBy: 'user' | 'shutdown' | undefined;
  readonly #stopping = new AbortController();
  readonly #leaving = new AbortController();

  constructor(
    readonly job: Job,
    readonly secrets: Params,
    readonly ignored: readonly string[],
    readonly context: JobContext,
  ) {
    this.progress = new Progress(job, Object.values(secrets).flat().map(String));
  }

  /** A rollout lets its hosts finish, unless `now`. A command that only reads is ended at once. */
  stop(by: 'user' | 'shutdown', now: boolean): void {
    if (this.stoppedBy !== 'user') this.stoppedBy = by;
    this.#stopping.abort();
    if (now || !this.job.record.work.rollout) this.#leaving.abort();
  }

  /** Never rejects. Resolves with why hosts were left unfinished, if that is known. */
  async run(): Promise<string | undefined> {
    const { rollout } = this.job.record.work;
    let why: string | undefined;
    try {
      why = await (rollout ? this.#roll(rollout) : this.#read());
    } catch (error) {
      if (!(error instanceof InputError) && !this.#leaving.signal.aborted) {
        this.context.log.warn(error instanceof Error ? String(error.stack) : String(error));
      }
      why = this.#leaving.signal.aborted ? reasonOf(error) : this.job.noteOfFleet(reasonOf(error));
    }
    this.#reportTheRest(why);
    return why;
  }

  async #roll(settings: RolloutSettings): Promise<string | undefined> {
    const { job, progress, secrets, context } = this;
    const { signal } = this.#leaving;
    const onWarning = oncePer('code', ({ code, message }) => {
      // The plan has said this already. The rollout would also say it of a default that the job sends.
      if (code === 'step_param_unused') return;
      if (WARNINGS_OF_OWN_HOSTS.includes(code)) job.note({}, { event: 'warning', detail: message });
      else job.noteOfFleet(message);
    });
    const choices = { attempt: job.record.attempt, excluded: [...job.record.excluded, ...this.ignored] };
    const rollout = await prepareRollout(job, settings, choices, secrets, context, { signal, onWarning });
    const { onOutput, onHost } = progress;
    const onStep = (host: string, step: string): void => {
      // The journal is on disk before any step begins.
      if (!job.record.has_journal) job.note({ has_journal: true });
      progress.onStep(host, step);
    };
    const callbacks = { onStep, onOutput, onHost, signal, stopSignal: this.#stopping.signal, keepResults: false };
    const vetHost = new HeldDefaults(job.record.work).faultOf;
    const { stopped, stopReason } = await rollout.run({ ...callbacks, vetHost });
    // The library's own words name a flag of foca-multi.
    return stopReason === 'too_many_failures'
      ? 'more hosts have failed than it allows, so no more were started'
      : stopped;
  }

  async #read(): Promise<undefined> {
    const { job, progress, context } = this;
    const { record } = job;
    const { command, args } = record.work;
    const client = context.fleet.client(clientOptionsOf(record, record, context));
    const { onStep: onStart, onOutput, onHost } = progress;
    const options = { ...inputOf(record, this.secrets), onStart, onOutput, onHost, signal: this.#leaving.signal };
    const checks = { since: performance.now(), vetHost: new HeldDefaults(record.work).faultOf };
    await readFrom(client, context.listings, this.#hostsToRead(), [command, ...args], { ...options, ...checks });
  }

  /** Reading again does no harm, so a host whose answer is not known is simply asked. */
  #hostsToRead(): string[] {
    const { results, record } = this.job;
    const excluded = new Set([...record.excluded, ...this.ignored]);
    const retriesFailed = record.attempt.retry.includes('failed');
    return record.work.hosts.filter((host) => {
      const state = hostStateOf(results.of(host)?.stored.answer.outcome ?? 'not_run');
      return !excluded.has(host) && state !== 'ok' && (state !== 'failed' || retriesFailed);
    });
  }

  /** Every host ends with a result, so that one without can be told to have lost it. */
  #reportTheRest(why: string | undefined): void {
    const { job, progress } = this;
    const excluded = new Set(job.record.excluded);
    for (const host of [...progress.underWay.keys()]) {
      progress.onHost({ host, ok: false, outcome: 'unconfirmed', message: why });
    }
    for (const host of job.record.work.hosts) {
      if (job.results.of(host)) continue;
      const wasLeftOut = why === undefined && !this.stoppedBy;
      const leftOutBy = excluded.has(host) ? 'it was taken out of the job' : 'the inventory ignores it';
      progress.onHost({ host, ok: false, outcome: 'not_run', message: wasLeftOut ? leftOutBy : undefined });
    }
  }
}
