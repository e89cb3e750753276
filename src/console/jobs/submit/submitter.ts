import type { Preview } from '../../api/replies.js';
import type { JobRequest } from '../../api/requests.js';
import { ApiError } from '../../api-error.js';
import { sha256 } from '../../users/access.js';
import type { Rights } from '../../users/rights.js';
import { currentScope, type JobContext } from '../context.js';
import type { JobRunner } from '../run/job-runner.js';
import type { Job } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import { commandNames, FORMAT_VERSION, type JobRecord, type JobSpec } from '../store/record.js';
import { formatCommandLine } from '../views/command-line.js';
import { specFields } from '../views/job-views.js';
import { approvalDeadline, gatedCommands, requireCanAwaitApproval } from './approval.js';
import { type CheckedJob, checkJobRequest } from './check-request.js';
import { computeDigests, findRepeatedJob, type IdempotencyKey, idempotencyKey } from './idempotency.js';

function previewId({ timeout, ...spec }: JobSpec): string {
  return sha256(JSON.stringify(spec)).slice(0, 32);
}

/** Previews and accepts new jobs. */
export class JobSubmitter {
  /** For each Idempotency-Key, the latest request that has not been answered yet. */
  readonly #pendingByKey = new Map<string, Promise<unknown>>();

  constructor(
    readonly store: JobStore,
    readonly runner: JobRunner,
    readonly context: JobContext,
  ) {}

  /** Shows what the job would do. Nothing is stored, and no command is sent. */
  async preview(tokenHash: string, request: JobRequest): Promise<Preview> {
    const scope = await currentScope(this.context);
    const rights = await this.context.access.rightsForToken(tokenHash, scope);
    const { spec, plan, warnings } = await checkJobRequest(request, scope, rights, this.context, 'preview');
    return {
      id: previewId(spec),
      ...specFields(spec),
      plan,
      command_line: this.#commandLine(spec),
      count: spec.hosts.length,
      needs_approval: gatedCommands(spec, rights).length > 0,
      warnings,
    };
  }

  /**
   * Stores the job, and starts it unless it needs approval. If the user repeats a request with the same
   * Idempotency-Key, this returns the earlier job.
   */
  async submit(tokenHash: string, request: JobRequest, keyText: string | undefined): Promise<Job> {
    const { access, fleet } = this.context;
    const { name } = await access.rightsForToken(tokenHash, fleet.lastScope);
    if (keyText === undefined) return this.#submitNow(tokenHash, name, request, undefined);
    // Requests with the same key run one after another, so that none is refused while an earlier one may still become a
    // job.
    const key = idempotencyKey(name, keyText);
    const earlier = this.#pendingByKey.get(key.digest) ?? Promise.resolve();
    const submitted = earlier.then(() => this.#submitNow(tokenHash, name, request, key));
    const answered = submitted.catch(() => {});
    this.#pendingByKey.set(key.digest, answered);
    await answered;
    if (this.#pendingByKey.get(key.digest) === answered) this.#pendingByKey.delete(key.digest);
    return submitted;
  }

  async #submitNow(
    tokenHash: string,
    name: string,
    request: JobRequest,
    key: IdempotencyKey | undefined,
  ): Promise<Job> {
    const { access } = this.context;
    const repeated = key && (await findRepeatedJob(key, request, this.store, this.context));
    if (repeated) return repeated;

    const scope = await currentScope(this.context);
    const initialRights = await access.rightsForToken(tokenHash, scope);
    const checked = await checkJobRequest(request, scope, initialRights, this.context, 'job');
    const { spec } = checked;
    if (request.preview !== undefined && request.preview !== previewId(spec)) {
      throw new ApiError(
        'conflict',
        'The hosts, the command or its defaults have changed since the preview; look at it again',
      );
    }
    if (key && spec.changes) this.store.spentKeys.requireCapacity(name);
    const digests = key ? await computeDigests(key, request, spec.secret_params) : null;
    await this.runner.resolveUnconfirmed({ spec, hosts: spec.hosts, askedBy: name });

    // A reload may have changed the users while the hosts were being asked, so the rights are checked again.
    const rights = await access.rightsForToken(tokenHash, scope);
    if (!rights.mayAsk(spec, spec.hosts)) throw new ApiError('forbidden', `${rights.name} may no longer ask for this`);
    return this.#accept(checked, request, digests, rights);
  }

  /** This is synchronous, so that no other request can come between the last checks and the start. */
  #accept(checked: CheckedJob, request: JobRequest, digests: JobRecord['idempotency'], rights: Rights): Job {
    const { spec, secrets } = checked;
    const record = this.#newRecord(checked, request, digests, rights);
    const start = { spec, hosts: spec.hosts, askedBy: rights.name };
    const needsApproval = record.state === 'awaiting_approval';
    if (needsApproval) requireCanAwaitApproval(this.store, rights);
    else this.runner.requireCanStart(start, rights);
    const job = this.store.add(record);
    const summary = `${commandNames(spec).join(', ')} on ${spec.hosts.length} host(s)`;
    this.context.log.info(
      `job ${record.id}: asked by ${rights.name}: ${summary}${needsApproval ? '; it needs approval' : ''}`,
    );
    if (needsApproval) job.secrets = secrets;
    else this.runner.start(job, start, secrets);
    return job;
  }

  #newRecord(
    { spec, plan, warnings }: CheckedJob,
    request: JobRequest,
    idempotency: JobRecord['idempotency'],
    rights: Rights,
  ): JobRecord {
    const now = new Date().toISOString();
    const gated = gatedCommands(spec, rights);
    const needsApproval = gated.length > 0;
    const total = spec.hosts.length;
    return {
      foca_job: FORMAT_VERSION,
      id: this.store.newId(),
      state: needsApproval ? 'awaiting_approval' : 'running',
      message: null,
      requested_by: rights.name,
      approved_by: null,
      note: request.note || null,
      idempotency,
      work: spec,
      plan,
      command_line: this.#commandLine(spec),
      created_at: now,
      started_at: needsApproval ? null : now,
      ended_at: null,
      counts: { total, ok: 0, failed: 0, unconfirmed: 0, not_run: 0, running: 0, waiting: total },
      attempt: { number: 1, asked_by: rights.name, retry: [], max_failures: null, exclude: null },
      excluded: [],
      attempts: 1,
      is_stopping: false,
      has_journal: false,
      gated,
      expires_at: needsApproval ? approvalDeadline(rights) : null,
      before_resume: null,
      in_doubt: [],
      timeline: [
        { time: now, event: 'asked', user: rights.name, detail: null },
        ...warnings.map((detail) => ({ time: now, event: 'warning', user: null, detail })),
      ],
      fleet_texts: [],
    };
  }

  #commandLine(spec: JobSpec): string {
    return formatCommandLine(spec, this.context.fleet.options, this.context.policy);
  }
}
