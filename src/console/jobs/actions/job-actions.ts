// What users decide about a job that exists: approve, reject, stop and resume.

import type { HostScope } from '../../../index.js';
import { describeHosts } from '../../../jobs/hosts/offered-command.js';
import type { JobState } from '../../../jobs/states.js';
import { InputError } from '../../../shared/text/errors.js';
import type { Params } from '../../api/replies.js';
import type { ResumeRequest, VerdictRequest } from '../../api/requests.js';
import { ApiError, FleetError } from '../../api-error.js';
import type { Rights } from '../../users/rights.js';
import { currentScope, type JobContext } from '../context.js';
import { type Choices, prepareRollout } from '../run/job-attempt.js';
import type { JobRunner, Start } from '../run/job-runner.js';
import type { Happening, Job } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import type { JobRecord } from '../store/record.js';
import { requireSameDefaults } from '../submit/defaults.js';
import { approvalDeadline, gatedCommands, requireRoomToWait } from '../submit/submitter.js';
import { refuse, whyNoResume, whyNoStop, whyNoVerdict } from './refusals.js';
import { choicesOf, describeChoices, requireInJournal, secretsOf } from './resume-request.js';

function hasExpired({ expires_at: expiresAt }: JobRecord): boolean {
  return expiresAt === null || Date.parse(expiresAt) <= Date.now();
}

function runningNow({ started_at: startedAt }: JobRecord): Partial<JobRecord> {
  const started = startedAt ?? new Date().toISOString();
  return { state: 'running', message: null, before_resume: null, started_at: started, ended_at: null };
}

function requireUnchanged(job: Job, seen: JobRecord): void {
  if (job.record !== seen) throw new ApiError('conflict', 'This job has just changed; look at it again');
}

function requireSameAttempt({ attempt }: JobRecord, request: VerdictRequest): void {
  if (request.attempt === undefined || request.attempt === attempt.number) return;
  throw new ApiError('conflict', 'This job now asks for something else; look at it again');
}

function requireReach({ work, hosts, askedBy }: Start, asker: Rights | undefined, scope: HostScope): void {
  const present = new Set(scope.hosts);
  const gone = hosts.filter((host) => !present.has(host));
  if (gone.length > 0) {
    const advice = 'a resume can leave such hosts out';
    throw new ApiError('conflict', `No longer among the console's hosts: ${describeHosts(gone)}; ${advice}`);
  }
  if (asker?.mayAsk(work, hosts)) return;
  const why = asker ? "lacks the right to some of this job's commands or hosts" : 'has been removed from the users';
  throw new ApiError('forbidden', `${askedBy} ${why}; a user who has the rights must ask for it`);
}

export class Decisions {
  constructor(
    readonly store: JobStore,
    readonly runner: JobRunner,
    readonly context: JobContext,
  ) {}

  /** If the job cannot start now, the approval is not used, and the job goes on waiting. */
  async approve(job: Job, tokenHash: string, request: VerdictRequest): Promise<void> {
    const { access, fleet } = this.context;
    this.expireIfDue(job);
    const { record } = job;
    refuse(whyNoVerdict(record, await access.rightsForToken(tokenHash, fleet.lastScope)));
    requireSameAttempt(record, request);
    const scope = await currentScope(this.context);
    const start = this.#startOf(job, record, scope);
    await requireSameDefaults(record.work, start.hosts, this.context, 'Reject this, and have a new job asked for.');
    await this.runner.settleDoubts(start);

    const asker = await access.rightsForUser(start.askedBy, scope);
    const rights = await access.rightsForToken(tokenHash, scope);
    this.expireIfDue(job);
    refuse(whyNoVerdict(job.record, rights));
    requireUnchanged(job, record);
    requireReach(start, asker, scope);
    this.runner.requireRoom(start, rights);
    const approval = { approved_by: rights.name, expires_at: approvalDeadline(rights) };
    job.change({ ...runningNow(record), ...approval }, { event: 'approved', user: rights.name, detail: request.note });
    this.runner.start(job, start, job.secrets);
    job.secrets = {};
  }

  reject(job: Job, rights: Rights, request: VerdictRequest): void {
    this.expireIfDue(job);
    refuse(whyNoVerdict(job.record, rights));
    requireSameAttempt(job.record, request);
    this.#endWait(job, 'rejected', { event: 'rejected', user: rights.name, detail: request.note });
  }

  stop(job: Job, rights: Rights, now: boolean): void {
    this.expireIfDue(job);
    refuse(whyNoStop(job.record));
    if (job.record.state === 'interrupted') {
      job.note({ state: 'stopped', expires_at: null }, { event: 'closed', user: rights.name });
      return;
    }
    const attempt = this.runner.attemptOf(job);
    if (!attempt) {
      this.#endWait(job, 'stopped', { event: 'withdrawn', user: rights.name });
      return;
    }
    const isNews = !job.record.is_stopping || now;
    attempt.stop('user', now);
    // A stop ends the approval, even if the console dies before the hosts have finished.
    if (isNews)
      job.note(
        { expires_at: null, is_stopping: true },
        { event: now ? 'stopped at once' : 'told to stop', user: rights.name },
      );
  }

  async resume(job: Job, tokenHash: string, request: ResumeRequest): Promise<void> {
    const { access, fleet } = this.context;
    const { record } = job;
    const before = await access.rightsForToken(tokenHash, fleet.lastScope);
    refuse(whyNoResume(record, before));
    const secrets = secretsOf(request, record.work);
    const choices = await choicesOf(request, record, before.name);
    const scope = await currentScope(this.context);
    const start = this.#startOf(job, choices, scope);
    await this.#checkJournal(job, record, choices, secrets);
    await requireInJournal(job, start.hosts);
    await requireSameDefaults(record.work, start.hosts, this.context, 'Leave those hosts out, or make a new job.');
    await this.runner.settleDoubts(start);

    const hasTwoUsers = await this.#isStillBackedByTwo(record, start, scope);
    const rights = await access.rightsForToken(tokenHash, scope);
    refuse(whyNoResume(job.record, rights));
    requireUnchanged(job, record);
    requireReach(start, rights, scope);
    const attempts = choices.attempt.number;
    const gated = [...new Set([...record.gated, ...gatedCommands(record.work, rights)])];
    const happening = { event: 'resumed', user: rights.name, detail: describeChoices(choices, request.note) };
    if (gated.length === 0 || (hasTwoUsers && this.#approvalStillHolds(job, choices, gated))) {
      this.runner.requireRoom(start, rights);
      job.change({ ...choices, attempts, ...runningNow(record) }, happening);
      this.runner.start(job, start, secrets);
      return;
    }
    requireRoomToWait(this.store, rights);
    const { state, message, approved_by, attempt, excluded } = record;
    const wait = { state: 'awaiting_approval', message: null, approved_by: null } as const;
    const changes = { ...choices, ...wait, attempts, gated, expires_at: approvalDeadline(rights) };
    job.change(
      { ...changes, before_resume: { state, message, approved_by, attempt, excluded } },
      { ...happening, event: 'asked to resume' },
    );
    job.secrets = secrets;
  }

  /** Also ends the wait of a job whose secrets went with an earlier console. */
  expireIfDue(job: Job): void {
    const { record } = job;
    if (record.state !== 'awaiting_approval') return;
    const lacksSecrets = record.work.secret_params.some((name) => !Object.hasOwn(job.secrets, name));
    if (!lacksSecrets && !hasExpired(record)) return;
    const detail = lacksSecrets ? 'the console restarted, and secrets are not stored' : 'nobody approved it in time';
    this.#endWait(job, 'expired', { event: 'expired', detail });
  }

  /** Whether its approver could approve it today, and another user who may ask for it wants it. */
  async #isStillBackedByTwo(record: JobRecord, { hosts, askedBy }: Start, scope: HostScope): Promise<boolean> {
    const { approved_by: approver, attempt, work } = record;
    const asker = askedBy === approver ? attempt.asked_by : askedBy;
    if (approver === null || asker === approver) return false;
    const { access } = this.context;
    const [ofApprover, ofAsker] = [
      await access.rightsForUser(approver, scope),
      await access.rightsForUser(asker, scope),
    ];
    return Boolean(ofApprover?.isApproverFor(record, hosts) && ofAsker?.mayAsk(work, hosts));
  }

  /**
   * Only a console's own stop leaves an approval in force, for finishing what it was given for. Only a journal can
   * prove that a secret is the one that was approved.
   */
  #approvalStillHolds({ record, folder }: Job, { attempt }: Choices, gated: readonly string[]): boolean {
    const { state, attempt: approved, work } = record;
    if (state !== 'interrupted' || hasExpired(record)) return false;
    const isSameResume = attempt.max_failures === approved.max_failures && attempt.exclude === approved.exclude;
    const isSameInput = work.secret_params.length === 0 || folder.hasJournal();
    return attempt.retry.length === 0 && isSameResume && isSameInput && gated.length === record.gated.length;
  }

  #startOf(job: Job, { attempt, excluded }: Choices, scope: HostScope): Start {
    const [leftOut, ignoredNow] = [new Set(excluded), new Set(scope.ignored)];
    const wanted = this.runner
      .hostsOf(job)
      .unfinished()
      .filter((host) => !leftOut.has(host));
    const hosts = wanted.filter((host) => !ignoredNow.has(host));
    const ignored = wanted.filter((host) => ignoredNow.has(host));
    return { job, work: job.record.work, hosts, ignored, askedBy: attempt.asked_by };
  }

  /** A wrong secret or a damaged journal should be told now, and not after someone has approved the resume. */
  async #checkJournal(job: Job, seen: JobRecord, choices: Choices, secrets: Params): Promise<void> {
    requireUnchanged(job, seen);
    const { rollout } = seen.work;
    try {
      if (rollout) await prepareRollout(job, rollout, choices, secrets, this.context);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      if (!error.message.startsWith(job.folder.journal)) {
        throw new FleetError('bad_request', 'It cannot be resumed', error.message);
      }
      const why = error.message.replace(`${job.folder.journal}: `, '');
      const advice = seen.work.secret_params.length > 0 ? '. A secret must be the one that the job began with' : '';
      throw new ApiError('bad_request', `It cannot be resumed: ${why}${advice}`);
    }
  }

  /** A job that has run before goes back to how it ended, since "rejected" would hide what it has done. */
  #endWait(job: Job, state: JobState, happening: Happening): void {
    const { before_resume: earlier, counts } = job.record;
    const neverRan = {
      state,
      message: happening.detail ?? null,
      counts: { ...counts, waiting: 0, not_run: counts.total },
      ended_at: new Date().toISOString(),
    };
    job.secrets = {};
    job.note({ ...(earlier ?? neverRan), before_resume: null, expires_at: null }, happening);
    this.store.prune();
  }
}
