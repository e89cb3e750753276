import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { isActive } from '../../console/states.js';
import type { CommandTool } from '../tools.js';
import type { Order, Work } from './call.js';
import { ConsoleWork } from './console-work.js';
import { DirectWork } from './direct-work.js';

/** Lets a handle name a job of the console, which a later run of this program can then find. */
export const JOB_HANDLE = /^job-([\da-z]{1,40})$/;

/** Equal for orders that ask for the same, in whatever order they name it. */
export function fingerprintOf({ tool, hosts, input: { params = {}, args, stdin } }: Order): string {
  const values = Object.entries(params).map(([name, value]) => JSON.stringify([name, [value].flat().map(String)]));
  const parts = [tool.command, hosts.toSorted(), values.sort(), args, stdin];
  return createHash('sha256').update(JSON.stringify(parts)).digest('base64');
}

/** One call of a command's tool, from before its hosts are known until its result is forgotten. */
export class ToolCall {
  readonly id = `call-${randomBytes(4).toString('hex')}`;
  readonly startedAt = new Date();
  /** Ends the checks that come before the work. */
  readonly cancelling = new AbortController();
  /** Resolves when the work has been accepted, or has failed to be. */
  admitted: Promise<void> = Promise.resolve();
  order: Order | undefined;
  /** Only for a call that may change things. */
  fingerprint: string | undefined;
  idempotencyKey: string = randomUUID();
  /** The request for its job has left, so cancelling can no longer keep it from being filed. */
  isFiling = false;
  work: Work | undefined;
  /** An earlier call that asked for the same. This one then does nothing of its own. */
  repeats: ToolCall | undefined;
  /** Why there is no work. `isCertain` is false if the console may have taken the job all the same. */
  failure: { readonly message: string; readonly isCertain: boolean } | undefined;
  /** The agent has been given its end. */
  isDelivered = false;

  constructor(readonly tool: Pick<CommandTool, 'command' | 'isReadOnly'>) {}

  get handle(): string {
    return this.work instanceof ConsoleWork ? `job-${this.work.job.id}` : this.id;
  }

  /** A job of the console takes nothing of this program while it runs. */
  get isUnderWay(): boolean {
    if (this.work) return this.work instanceof DirectWork && isActive(this.work.standing.state);
    return !this.failure && !this.repeats;
  }

  /** It was cancelled before it had sent anything, and never will. */
  get isBeingDropped(): boolean {
    return this.cancelling.signal.aborted && !this.work && !this.isFiling;
  }

  get isChangingHosts(): boolean {
    return this.isUnderWay && this.work instanceof DirectWork && this.work.kind === 'change';
  }

  cancel(): void {
    this.cancelling.abort();
    this.work?.cancel();
  }
}
