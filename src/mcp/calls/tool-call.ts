import { randomBytes } from 'node:crypto';
import { isActive } from '../../jobs/states.js';
import type { CommandTool } from '../tools.js';
import type { Order, Work } from './call.js';
import type { ConsoleFiling } from './console-filing.js';
import { ConsoleWork } from './console-work.js';
import { DirectWork } from './direct-work.js';

/** One call of a command's tool, from before its hosts are known until its result is forgotten. */
export class ToolCall {
  readonly id = `call-${randomBytes(4).toString('hex')}`;
  readonly startedAt = new Date();
  /** Ends the checks that come before the work. */
  readonly cancelling = new AbortController();
  /** Resolves when the work has been accepted, or has failed to be. */
  admitted: Promise<void> = Promise.resolve();
  order: Order | undefined;
  /** Present once the request for its job has left, when cancelling can no longer keep it from being filed. */
  filing: ConsoleFiling | undefined;
  work: Work | undefined;
  /** Another call that asks for the same, and has the work of both. */
  sameAs: ToolCall | undefined;
  /** Its work was begun by an earlier call. */
  isRepeat = false;
  /** Why there is no work. */
  failure: string | undefined;
  /** How many requests wait for it now. */
  waiters = 0;
  /** The requests whose replies told the agent of the call, and of its end. A late cancel takes one back. */
  readonly told = { ofCall: new Set<unknown>(), ofEnd: new Set<unknown>() };

  /** `requestId` is that of the client's request which began it. */
  constructor(
    readonly tool: Pick<CommandTool, 'command' | 'isReadOnly'>,
    readonly requestId?: unknown,
  ) {}

  /** The call that has the work. */
  get holder(): ToolCall {
    return this.sameAs?.holder ?? this;
  }

  get handle(): string {
    return this.work instanceof ConsoleWork ? `job-${this.work.job.id}` : this.id;
  }

  /** The console may have taken its job, though the call has failed. */
  get isInDoubt(): boolean {
    return this.failure !== undefined && this.filing?.isInDoubt === true;
  }

  /** It has sent something, or may yet. */
  get maySend(): boolean {
    if (this.sameAs) return false;
    if (this.failure !== undefined) return this.isInDoubt;
    return this.work !== undefined || this.filing !== undefined || !this.cancelling.signal.aborted;
  }

  get isUnseenChange(): boolean {
    return !this.tool.isReadOnly && this.maySend && this.told.ofEnd.size === 0;
  }

  /** A job of the console takes nothing of this program while it runs. */
  get isUnderWay(): boolean {
    if (this.work) return this.work instanceof DirectWork && isActive(this.work.standing.state);
    return this.failure === undefined && !this.sameAs;
  }

  get isChangingHosts(): boolean {
    return this.isUnderWay && this.work instanceof DirectWork && this.work.kind === 'change';
  }

  cancel(): void {
    const { cancelling, work } = this.holder;
    cancelling.abort();
    work?.cancel();
  }
}
