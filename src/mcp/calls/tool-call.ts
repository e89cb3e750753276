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
  /** Ends the checks that come before the work. */
  readonly cancelling = new AbortController();
  /** Resolves when the work has been accepted, or has failed to be. */
  admitted: Promise<void> = Promise.resolve();
  resolved: ResolvedCall | undefined;
  /** Present once the request for its job has left, when cancelling can no longer keep it from being filed. */
  submission: JobSubmission | undefined;
  job: TrackedJob | undefined;
  /** Another call that asks for the same, and has the work of both. */
  mergedInto: ToolCall | undefined;
  /** Its work was begun by an earlier call. */
  isRepeat = false;
  /** Why there is no work. */
  failure: string | undefined;
  /** How many requests wait for it now. */
  waiters = 0;
  /** The requests whose replies told the agent of the call, and of its end. A late cancel takes one back. */
  readonly repliesSent = { aboutCall: new Set<unknown>(), aboutEnd: new Set<unknown>() };

  /** `requestId` is that of the client's request which began it. */
  constructor(
    readonly tool: Pick<CommandTool, 'command' | 'isReadOnly'>,
    readonly requestId?: unknown,
  ) {}

  /** The call that has the work. */
  get jobOwner(): ToolCall {
    return this.mergedInto?.jobOwner ?? this;
  }

  get handle(): string {
    return this.job instanceof ConsoleJob ? `job-${this.job.detail.id}` : this.id;
  }

  /** The console may have taken its job, though the call has failed. */
  get isUnconfirmed(): boolean {
    return this.failure !== undefined && this.submission?.isUnconfirmed === true;
  }

  /** It has sent something, or may yet. */
  get mayHaveSent(): boolean {
    if (this.mergedInto) return false;
    if (this.failure !== undefined) return this.isUnconfirmed;
    return this.job !== undefined || this.submission !== undefined || !this.cancelling.signal.aborted;
  }

  get isUnseenChange(): boolean {
    return !this.tool.isReadOnly && this.mayHaveSent && this.repliesSent.aboutEnd.size === 0;
  }

  /** A job of the console takes nothing of this program while it runs. */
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
