// Takes new jobs.

import type { Preview } from '../../api/replies.js';
import type { JobRequest } from '../../api/requests.js';
import { ApiError } from '../../api-error.js';
import { LIMITS } from '../../limits.js';
import { sha256 } from '../../users/access.js';
import type { Rights } from '../../users/rights.js';
import { currentScope, type JobContext } from '../context.js';
import type { JobRunner } from '../run/job-runner.js';
import type { Job } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import { commandsOf, FORMAT_VERSION, type JobRecord, type Work } from '../store/record.js';
import { commandLineOf } from '../views/command-line.js';
import { workFields } from '../views/job-views.js';
import { type CheckedWork, checkWork } from './check-request.js';
import { digestsOf, type IdempotencyKey, idempotencyKey, repeatedJob } from './idempotency.js';

export function gatedCommands(work: Work, rights: Rights): string[] {
  return commandsOf(work).filter((command) => rights.needsApproval(command));
}

export function approvalDeadline({ file }: Rights): string {
  return new Date(Date.now() + file.approvalMs).toISOString();
}

export function requireRoomToWait(store: JobStore, { name }: Rights): void {
  const isOwn = ({ record }: Job): boolean => record.state === 'awaiting_approval' && record.attempt.asked_by === name;
  if (store.all().filter(isOwn).length >= LIMITS.awaitingJobsPerUser) {
    const limit = `${LIMITS.awaitingJobsPerUser} jobs waiting for approval, which is the limit`;
    throw new ApiError('too_many', `${name} has ${limit}; stop one, or have it approved`);
  }
  store.requireRoom();
}

function previewId({ timeout, ...work }: Work): string {
  return sha256(JSON.stringify(work)).slice(0, 32);
}

export class Filing {
  /** The latest request with each key, until it has been answered. */
  readonly #underWay = new Map<string, Promise<unknown>>();

  constructor(
    readonly store: JobStore,
    readonly runner: JobRunner,
    readonly context: JobContext,
  ) {}

  /** What the job would do. Nothing is stored, and no command is sent. */
  async preview(tokenHash: string, request: JobRequest): Promise<Preview> {
    const scope = await currentScope(this.context);
    const rights = await this.context.access.rightsForToken(tokenHash, scope);
    const { work, plan, warnings } = await checkWork(request, scope, rights, this.context, 'preview');
    return {
      id: previewId(work),
      ...workFields(work),
      plan,
      command_line: this.#commandLine(work),
      count: work.hosts.length,
      needs_approval: gatedCommands(work, rights).length > 0,
      warnings,
    };
  }

  /** With a key that this user has sent before, it gives the earlier job. */
  async file(tokenHash: string, request: JobRequest, keyText: string | undefined): Promise<Job> {
    const { access, fleet } = this.context;
    const { name } = await access.rightsForToken(tokenHash, fleet.lastScope);
    if (keyText === undefined) return this.#fileNow(tokenHash, name, request, undefined);
    // Requests with one key take turns, so that none is refused while an earlier one may still become a job.
    const key = idempotencyKey(name, keyText);
    const earlier = this.#underWay.get(key.digest) ?? Promise.resolve();
    const filed = earlier.then(() => this.#fileNow(tokenHash, name, request, key));
    const answered = filed.catch(() => {});
    this.#underWay.set(key.digest, answered);
    await answered;
    if (this.#underWay.get(key.digest) === answered) this.#underWay.delete(key.digest);
    return filed;
  }

  async #fileNow(tokenHash: string, name: string, request: JobRequest, key: IdempotencyKey | undefined): Promise<Job> {
    const { access } = this.context;
    const repeated = key && (await repeatedJob(key, request, this.store, this.context));
    if (repeated) return repeated;

    const scope = await currentScope(this.context);
    const checked = await checkWork(request, scope, await access.rightsForToken(tokenHash, scope), this.context, 'job');
    const { work } = checked;
    if (request.preview !== undefined && request.preview !== previewId(work)) {
      throw new ApiError(
        'conflict',
        'The hosts, the command or its defaults have changed since the preview; look at it again',
      );
    }
    if (key && work.changes) this.store.spentKeys.requireRoom(name);
    const digests = key ? await digestsOf(key, request, work.secret_params) : null;
    await this.runner.settleDoubts({ work, hosts: work.hosts, askedBy: name });

    // Hosts have been asked meanwhile, so there may have been a reload.
    const rights = await access.rightsForToken(tokenHash, scope);
    if (!rights.mayAsk(work, work.hosts)) throw new ApiError('forbidden', `${rights.name} may no longer ask for this`);
    return this.#accept(checked, request, digests, rights);
  }

  #accept(checked: CheckedWork, request: JobRequest, digests: JobRecord['idempotency'], rights: Rights): Job {
    const { work, secrets } = checked;
    const record = this.#recordOf(checked, request, digests, rights);
    const start = { work, hosts: work.hosts, askedBy: rights.name };
    const mustWait = record.state === 'awaiting_approval';
    if (mustWait) requireRoomToWait(this.store, rights);
    else this.runner.requireRoom(start, rights);
    const job = this.store.add(record);
    const what = `${commandsOf(work).join(', ')} on ${work.hosts.length} host(s)`;
    this.context.log.info(`job ${record.id}: asked by ${rights.name}: ${what}${mustWait ? '; it needs approval' : ''}`);
    if (mustWait) job.secrets = secrets;
    else this.runner.start(job, start, secrets);
    return job;
  }

  #recordOf(
    { work, plan, warnings }: CheckedWork,
    request: JobRequest,
    idempotency: JobRecord['idempotency'],
    rights: Rights,
  ): JobRecord {
    const now = new Date().toISOString();
    const gated = gatedCommands(work, rights);
    const mustWait = gated.length > 0;
    const total = work.hosts.length;
    return {
      foca_job: FORMAT_VERSION,
      id: this.store.newId(),
      state: mustWait ? 'awaiting_approval' : 'running',
      message: null,
      requested_by: rights.name,
      approved_by: null,
      note: request.note || null,
      idempotency,
      work,
      plan,
      command_line: this.#commandLine(work),
      created_at: now,
      started_at: mustWait ? null : now,
      ended_at: null,
      counts: { total, ok: 0, failed: 0, unconfirmed: 0, not_run: 0, running: 0, waiting: total },
      attempt: { number: 1, asked_by: rights.name, retry: [], max_failures: null, exclude: null },
      excluded: [],
      attempts: 1,
      is_stopping: false,
      has_journal: false,
      gated,
      expires_at: mustWait ? approvalDeadline(rights) : null,
      before_resume: null,
      in_doubt: [],
      timeline: [
        { time: now, event: 'asked', user: rights.name, detail: null },
        ...warnings.map((detail) => ({ time: now, event: 'warning', user: null, detail })),
      ],
      fleet_texts: [],
    };
  }

  #commandLine(work: Work): string {
    return commandLineOf(work, this.context.fleet.options, this.context.policy);
  }
}
