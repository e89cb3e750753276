import { randomBytes } from 'node:crypto';
import { isActive } from '../../jobs/states.js';
import type { CommandTool } from '../tools/command-tools.js';
import { ConsoleJob } from './console-job.js';
import { DirectJob } from './direct-job.js';
import type { JobSubmission } from './job-submission.js';
import type { ResolvedCall, TrackedJob } from './tracked-job.js';

/** One call of a command's tool, from before its hosts are known until its result is forgotten. */
export class ToolCall {
  readonly id = `call-${randomBytes(4).toString('hex')}`;
  readonly startedAt = new Date();
  /** Aborts the checks that come before the job starts. */
  readonly cancelling = new AbortController();
  /** Resolves when the job has been accepted or refused. */
  admitted: Promise<void> = Promise.resolve();
  resolved: ResolvedCall | undefined;
  /** Set once the submission has been sent to the console. From then on, cancelling cannot prevent the job. */
  submission: JobSubmission | undefined;
  job: TrackedJob | undefined;
  /** Another call that asks for the same change, and whose job serves both calls. */
  mergedInto: ToolCall | undefined;
  /** Whether an earlier call started this call's job. */
  isRepeat = false;
  /** Why the call has no job. */
  failure: string | undefined;
  /** How many MCP requests are waiting for this call. */
  waiters = 0;
  /**
   * The ids of the requests whose replies told the agent about this call, and about its end. A late cancellation
   * removes its request's id.
   */
  readonly repliesSent = { aboutCall: new Set<unknown>(), aboutEnd: new Set<unknown>() };

  /** `requestId` identifies the MCP request that started the call. */
  constructor(
    readonly tool: Pick<CommandTool, 'command' | 'isReadOnly'>,
    readonly requestId?: unknown,
  ) {}

  /** The call that holds the job: this call, or the call that it was merged into. */
  get jobOwner(): ToolCall {
    return this.mergedInto?.jobOwner ?? this;
  }

  get handle(): string {
    return this.job instanceof ConsoleJob ? `job-${this.job.detail.id}` : this.id;
  }

  /** Whether the console may have accepted the job, although the call has failed. */
  get isUnconfirmed(): boolean {
    return this.failure !== undefined && this.submission?.isUnconfirmed === true;
  }

  /** Whether the call has sent something to a host or to the console, or still may. */
  get hasSentOrMaySend(): boolean {
    if (this.mergedInto) return false;
    if (this.failure !== undefined) return this.isUnconfirmed;
    return this.job !== undefined || this.submission !== undefined || !this.cancelling.signal.aborted;
  }

  /** Whether this is a change whose end the agent has not been shown. */
  get isUnseenChange(): boolean {
    return !this.tool.isReadOnly && this.hasSentOrMaySend && this.repliesSent.aboutEnd.size === 0;
  }

  /**
   * Whether the call counts against the limit on calls. A console job does not, since it uses nothing of this process.
   */
  get isUnderWay(): boolean {
    if (this.job) return this.job instanceof DirectJob && isActive(this.job.status.state);
    return this.failure === undefined && !this.mergedInto;
  }

  get isChangingHosts(): boolean {
    return this.isUnderWay && this.job instanceof DirectJob && this.job.kind === 'change';
  }

  cancel(): void {
    const { cancelling, job } = this.jobOwner;
    cancelling.abort();
    job?.cancel();
  }
}
