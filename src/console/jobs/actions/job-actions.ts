// The actions that a user can take on a stored job: approve, reject, stop and resume. An action that starts hosts first
// does everything that has to wait. It then checks the rights and the state again, and commits with no further `await`.

import type { HostScope } from '../../../index.js';
import { describeHosts } from '../../../jobs/hosts/offered-command.js';
import { reachableHosts } from '../../../jobs/hosts/scope-hosts.js';
import type { JobState } from '../../../jobs/states.js';
import { InputError } from '../../../shared/text/errors.js';
import type { Params } from '../../api/replies.js';
import type { ResumeRequest, ReviewRequest } from '../../api/requests.js';
import { ApiError, RestrictedError } from '../../api-error.js';
import type { Rights } from '../../users/rights.js';
import { currentScope, type JobContext } from '../context.js';
import { type AttemptSettings, prepareRollout } from '../run/job-attempt.js';
import type { JobRunner, PendingStart } from '../run/job-runner.js';
import { requireSameDefaults } from '../run/verify-defaults.js';
import type { Job, TimelineEvent } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import type { JobRecord } from '../store/record.js';
import { approvalDeadline, gatedCommands, requireCanAwaitApproval } from '../submit/approval.js';
import { resumeRefusal, reviewRefusal, stopRefusal, throwIfRefused } from './refusals.js';
import { describeResume, readAttemptSettings, readSecrets, requireInJournal } from './resume-request.js';

function hasExpired({ expires_at: expiresAt }: JobRecord): boolean {
  return expiresAt === null || Date.parse(expiresAt) <= Date.now();
}

function runningFields({ started_at: startedAt }: JobRecord): Partial<JobRecord> {
  const started = startedAt ?? new Date().toISOString();
  return { state: 'running', message: null, before_resume: null, started_at: started, ended_at: null };
}

function requireUnchanged(job: Job, expected: JobRecord): void {
  if (job.record !== expected) throw new ApiError('conflict', 'This job has just changed; look at it again');
}

function requireSameAttempt({ attempt }: JobRecord, request: ReviewRequest): void {
  if (request.attempt === undefined || request.attempt === attempt.number) return;
  throw new ApiError('conflict', 'This job now asks for something else; look at it again');
}

/** Throws unless the console still has the hosts, and the user who asked still has the rights to the job. */
function requireHostsAndRights(
  { spec, hosts, askedBy }: PendingStart,
  asker: Rights | undefined,
  scope: HostScope,
): void {
  const present = new Set(reachableHosts(scope));
  const gone = hosts.filter((host) => !present.has(host));
  if (gone.length > 0) {
    const advice = 'a resume can leave such hosts out';
    throw new ApiError('conflict', `No longer among the console's hosts: ${describeHosts(gone)}; ${advice}`);
  }
  if (asker?.mayAsk(spec, hosts)) return;
  const why = asker ? "lacks the right to some of this job's commands or hosts" : 'has been removed from the users';
  throw new ApiError('forbidden', `${askedBy} ${why}; a user who has the rights must ask for it`);
}

export class JobActions {
  constructor(
    readonly store: JobStore,
    readonly runner: JobRunner,
    readonly context: JobContext,
  ) {}

  /** If the job cannot start now, the approval is not used, and the job goes on waiting. */
  async approve(job: Job, tokenHash: string, request: ReviewRequest): Promise<void> {
    const { access, fleet } = this.context;
    this.expireIfDue(job);
    const { record } = job;
    throwIfRefused(reviewRefusal(record, await access.rightsForToken(tokenHash, fleet.lastScope)));
    requireSameAttempt(record, request);
    const scope = await currentScope(this.context);
    const start = this.#planStart(job, record, scope);
    await requireSameDefaults(record.work, start.hosts, this.context, 'Reject this, and have a new job asked for.');
    await this.runner.resolveUnconfirmed(start);

    const asker = await access.rightsForUser(start.askedBy, scope);
    const rights = await access.rightsForToken(tokenHash, scope);
    this.expireIfDue(job);
    throwIfRefused(reviewRefusal(job.record, rights));
    requireUnchanged(job, record);
    requireHostsAndRights(start, asker, scope);
    this.runner.requireCanStart(start, rights);
    const approval = { approved_by: rights.name, expires_at: approvalDeadline(rights) };
    job.commit(
      { ...runningFields(record), ...approval },
      { event: 'approved', user: rights.name, detail: request.note },
    );
    this.runner.start(job, start, job.secrets);
    job.secrets = {};
  }

  reject(job: Job, rights: Rights, request: ReviewRequest): void {
    this.expireIfDue(job);
    throwIfRefused(reviewRefusal(job.record, rights));
    requireSameAttempt(job.record, request);
    this.#endApprovalWait(job, 'rejected', { event: 'rejected', user: rights.name, detail: request.note });
  }

  stop(job: Job, rights: Rights, now: boolean): void {
    this.expireIfDue(job);
    throwIfRefused(stopRefusal(job.record));
    if (job.record.state === 'interrupted') {
      job.update({ state: 'stopped', expires_at: null }, { event: 'closed', user: rights.name });
      return;
    }
    const attempt = this.runner.runningAttempt(job);
    if (!attempt) {
      this.#endApprovalWait(job, 'stopped', { event: 'withdrawn', user: rights.name });
      return;
    }
    const isRepeat = job.record.is_stopping && !now;
    attempt.stop('user', now);
    if (isRepeat) return;
    // A stop ends the approval, even if the console dies before the hosts have finished.
    const event = now ? 'stopped at once' : 'told to stop';
    job.update({ expires_at: null, is_stopping: true }, { event, user: rights.name });
  }

  async resume(job: Job, tokenHash: string, request: ResumeRequest): Promise<void> {
    const { access, fleet } = this.context;
    const { record } = job;
    const initialRights = await access.rightsForToken(tokenHash, fleet.lastScope);
    throwIfRefused(resumeRefusal(record, initialRights));
    const secrets = readSecrets(request, record.work);
    const attemptSettings = await readAttemptSettings(request, record, initialRights.name);
    const scope = await currentScope(this.context);
    const start = this.#planStart(job, attemptSettings, scope);
    await this.#checkJournal(job, record, attemptSettings, secrets);
    await requireInJournal(job, start.hosts);
    await requireSameDefaults(record.work, start.hosts, this.context, 'Leave those hosts out, or make a new job.');
    await this.runner.resolveUnconfirmed(start);

    const hasTwoUsers = await this.#stillHasTwoUsers(record, start, scope);
    const rights = await access.rightsForToken(tokenHash, scope);
    throwIfRefused(resumeRefusal(job.record, rights));
    requireUnchanged(job, record);
    requireHostsAndRights(start, rights, scope);
    const attempts = attemptSettings.attempt.number;
    const gated = [...new Set([...record.gated, ...gatedCommands(record.work, rights)])];
    const timelineEvent = {
      event: 'resumed',
      user: rights.name,
      detail: describeResume(attemptSettings, request.note),
    };
    if (gated.length === 0 || (hasTwoUsers && this.#approvalStillHolds(job, attemptSettings, gated))) {
      this.runner.requireCanStart(start, rights);
      job.commit({ ...attemptSettings, attempts, ...runningFields(record) }, timelineEvent);
      this.runner.start(job, start, secrets);
      return;
    }

    requireCanAwaitApproval(this.store, rights);
    const { state, message, approved_by, attempt, excluded } = record;
    const wait = { state: 'awaiting_approval', message: null, approved_by: null } as const;
    const changes = { ...attemptSettings, ...wait, attempts, gated, expires_at: approvalDeadline(rights) };
    job.commit(
      { ...changes, before_resume: { state, message, approved_by, attempt, excluded } },
      { ...timelineEvent, event: 'asked to resume' },
    );
    job.secrets = secrets;
  }

  /** Expires a job that has waited too long for approval, or whose secrets were lost when the console restarted. */
  expireIfDue(job: Job): void {
    const { record } = job;
    if (record.state !== 'awaiting_approval') return;
    const lacksSecrets = record.work.secret_params.some((name) => !Object.hasOwn(job.secrets, name));
    if (!lacksSecrets && !hasExpired(record)) return;
    const detail = lacksSecrets ? 'the console restarted, and secrets are not stored' : 'nobody approved it in time';
    this.#endApprovalWait(job, 'expired', { event: 'expired', detail });
  }

  /**
   * Whether two users still stand behind the job: its approver could still approve it, and a different user who has
   * asked for it still has the rights to it.
   */
  async #stillHasTwoUsers(record: JobRecord, { hosts, askedBy }: PendingStart, scope: HostScope): Promise<boolean> {
    const { approved_by: approver, attempt, work: spec } = record;
    const asker = askedBy === approver ? attempt.asked_by : askedBy;
    if (approver === null || asker === approver) return false;
    const { access } = this.context;
    const approverRights = await access.rightsForUser(approver, scope);
    const askerRights = await access.rightsForUser(asker, scope);
    return Boolean(approverRights?.isApproverFor(record, hosts) && askerRights?.mayAsk(spec, hosts));
  }

  /**
   * An approval outlasts only an interruption by the console, and only to finish exactly what was approved. A job with
   * secrets also needs its journal, which alone can prove that they are the approved ones.
   */
  #approvalStillHolds({ record, folder }: Job, { attempt }: AttemptSettings, gated: readonly string[]): boolean {
    const { state, attempt: approved, work: spec } = record;
    if (state !== 'interrupted' || hasExpired(record)) return false;
    const isSameResume = attempt.max_failures === approved.max_failures && attempt.exclude === approved.exclude;
    const isSameInput = spec.secret_params.length === 0 || folder.hasJournal();
    const isSameGated = gated.length === record.gated.length;
    const asksForMore = attempt.retry.length > 0 || attempt.override_policy === true;
    return !asksForMore && isSameResume && isSameInput && isSameGated;
  }

  #planStart(job: Job, { attempt, excluded }: AttemptSettings, scope: HostScope): PendingStart {
    const leftOut = new Set(excluded);
    const ignoredNow = new Set(scope.ignored);
    const unfinished = this.runner.jobHosts(job).unfinished();
    const wanted = unfinished.filter((host) => !leftOut.has(host));
    const hosts = wanted.filter((host) => !ignoredNow.has(host));
    const ignored = wanted.filter((host) => ignoredNow.has(host));
    return { job, spec: job.record.work, hosts, ignored, askedBy: attempt.asked_by };
  }

  /** Reports a wrong secret or a damaged journal now, rather than after someone has approved the resume. */
  async #checkJournal(job: Job, expected: JobRecord, attemptSettings: AttemptSettings, secrets: Params): Promise<void> {
    requireUnchanged(job, expected);
    const { rollout } = expected.work;
    try {
      if (rollout) await prepareRollout(job, rollout, attemptSettings, secrets, this.context);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      if (!error.message.startsWith(job.folder.journal)) {
        throw new RestrictedError('bad_request', 'It cannot be resumed', error.message);
      }
      const why = error.message.replace(`${job.folder.journal}: `, '');
      const advice = expected.work.secret_params.length > 0 ? '. A secret must be the one that the job began with' : '';
      throw new ApiError('bad_request', `It cannot be resumed: ${why}${advice}`);
    }
  }

  /**
   * Ends the wait for approval. A job that has run before returns to its earlier status, because "rejected" would hide
   * what it has done.
   */
  #endApprovalWait(job: Job, state: JobState, timelineEvent: TimelineEvent): void {
    const { before_resume: earlier, counts } = job.record;
    const neverRan = {
      state,
      message: timelineEvent.detail ?? null,
      counts: { ...counts, waiting: 0, not_run: counts.total },
      ended_at: new Date().toISOString(),
    };
    job.secrets = {};
    job.update({ ...(earlier ?? neverRan), before_resume: null, expires_at: null }, timelineEvent);
    this.store.prune();
  }
}
