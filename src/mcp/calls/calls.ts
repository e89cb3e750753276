import { isActive } from '../../jobs/states.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import type { ConsoleClient } from '../console-client.js';
import type { McpContext } from '../context.js';
import { awaitInventory } from '../deadline.js';
import type { Arguments } from '../input/arguments.js';
import { resolveCall } from '../input/resolve-call.js';
import { LIMITS } from '../limits.js';
import { type CommandTool, GET_RESULT } from '../tools/command-tools.js';
import { authorizeCall } from './authorize.js';
import { ConsoleJob } from './console-job.js';
import { DirectJob } from './direct-job.js';
import { JobSubmission } from './job-submission.js';
import { findUnfinishedDuplicate } from './own-jobs.js';
import { findRepeated } from './repeats.js';
import { ToolCall } from './tool-call.js';
import type { ResolvedCall } from './tracked-job.js';

/** The bare id from a job's link is accepted as a handle too. */
const JOB_HANDLE = /^(?:job-)?([\da-z]{10,40})$/;

function requireUncancelled({ cancelling }: ToolCall): void {
  if (cancelling.signal.aborted) throw new InputError('the call was cancelled before it began');
}

/** Starts tool calls within the limits, and remembers the latest calls so that their results can be fetched. */
export class Calls {
  /** The remembered calls, with the oldest first. */
  #calls: ToolCall[] = [];
  /** The latest console jobs that were looked up by handle, and that no remembered call had submitted. */
  #lookedUp: ToolCall[] = [];

  /** `onListingsUpdated` is called when hosts have just listed their commands. */
  constructor(
    readonly context: McpContext,
    readonly onListingsUpdated: () => void,
  ) {}

  /** Returns the calls that may have sent something, with the newest first. */
  recent(): ToolCall[] {
    return this.#calls.filter(({ hasSentOrMaySend }) => hasSentOrMaySend).reverse();
  }

  start(tool: CommandTool, given: Arguments, requestId: unknown): ToolCall {
    this.#makeRoom();
    const call = new ToolCall(tool, requestId);
    this.#remember(call);
    call.admitted = this.#admit(call, tool, given).catch((error: unknown) => {
      const isBug = error instanceof Error && !(error instanceof InputError);
      if (isBug) this.context.log.warn(String(error.stack));
      call.failure = reasonOf(error);
    });
    return call;
  }

  /** Finds a call by its handle. A console job is found even if another run of this program submitted it. */
  async find(handle: string, deadline: AbortSignal, requestId: unknown): Promise<ToolCall> {
    const jobId = JOB_HANDLE.exec(handle)?.[1];
    // A job that a person has resumed can have several calls, and the newest is the one that awaits its end.
    const known = this.#calls.findLast((call) => call.id === handle || call.handle === `job-${jobId}`);
    if (known) return known;
    const client = this.context.console;
    if (!client || jobId === undefined) {
      throw new InputError(
        `no call with the handle ${quoted(handle)} is remembered; without a handle, this lists those that are`,
      );
    }
    const job = await ConsoleJob.find(jobId, client, deadline);
    const scope = await awaitInventory(this.context.fleet.scope(), deadline);
    // The job may be another user's. It is not marked read-only, so that a cancelled wait does not stop it.
    const found = Object.assign(new ToolCall({ command: job.detail.command, isReadOnly: false }), { job });
    this.#lookedUp = [...this.#lookedUp, found].slice(-LIMITS.rememberedCalls);
    await scope.select(job.detail.hosts).catch(() => {
      const hasEnded = !isActive(job.detail.state);
      // The agent can learn no more about this job, so this reply counts as having shown its end.
      if (hasEnded) found.repliesSent.aboutEnd.add(requestId);
      const progress = hasEnded ? 'is not running, may have run on some hosts, and' : 'has not ended, and';
      const advice = `a person can see it at ${client.linkTo(jobId)}`;
      throw new InputError(`that job ${progress} has hosts that you cannot reach; ${advice}`);
    });
    return found;
  }

  /**
   * Handles a cancellation that crossed the reply to its request. The client discards that reply, so the agent has not
   * seen it, and the cancellation still applies.
   */
  retractReply(requestId: unknown): void {
    for (const call of [...this.#calls, ...this.#lookedUp]) {
      const wasAnswered = call.repliesSent.aboutCall.delete(requestId);
      call.repliesSent.aboutEnd.delete(requestId);
      const wasBegunByIt = requestId !== undefined && call.requestId === requestId;
      if (wasBegunByIt || (wasAnswered && call.tool.isReadOnly)) call.cancel();
    }
  }

  /** Cancels every call that is under way, and resolves when this process is no longer changing any host. */
  async cancelAll(): Promise<void> {
    const underWay = this.#calls.filter(({ isUnderWay }) => isUnderWay);
    for (const call of underWay) call.cancel();
    await Promise.all(underWay.map(({ job }) => job instanceof DirectJob && job.ended));
  }

  /**
   * At the limit on calls, cancels a read that nobody waits for, or throws if there is none. An agent cannot end a read
   * that has returned its handle, so a stalled host could otherwise use up the limit.
   */
  #makeRoom(): void {
    const isEnding = ({ tool, cancelling }: ToolCall): boolean => tool.isReadOnly && cancelling.signal.aborted;
    const underWay = this.#calls.filter((call) => call.isUnderWay && !isEnding(call));
    if (underWay.length < LIMITS.callsUnderWay) return;
    const abandoned = underWay.find(
      ({ tool, waiters, repliesSent }) => tool.isReadOnly && waiters === 0 && repliesSent.aboutCall.size > 0,
    );
    if (!abandoned)
      throw new InputError(`${underWay.length} calls are under way, which is the limit; wait for one to end`);
    abandoned.cancel();
  }

  /** Checks a call, and then starts its job or joins it to an earlier call. */
  async #admit(call: ToolCall, tool: CommandTool, given: Arguments): Promise<void> {
    const resolved = await resolveCall(tool, given, this.context);
    const earlier = tool.isReadOnly ? undefined : findRepeated(resolved, this.recent());
    call.resolved = resolved;
    if (earlier) return this.#repeat(call, earlier);
    const { signal } = call.cancelling;
    const authorization = await authorizeCall(resolved, this.context, signal).finally(this.onListingsUpdated);
    if (authorization.kind === 'console') return this.#submitToConsole(call, resolved, authorization.client);
    requireUncancelled(call);
    const { kind, offer, askedAt } = authorization;
    if (kind === 'change') this.#requireNoOtherChange();
    call.job = new DirectJob(resolved, kind, offer, askedAt, this.context);
    return undefined;
  }

  #requireNoOtherChange(): void {
    const other = this.#calls.find(({ isChangingHosts }) => isChangingHosts);
    if (!other) return;
    throw new InputError(`one change runs at a time; wait with ${GET_RESULT} for ${other.handle}, then try again`);
  }

  /**
   * Joins a call to the earlier call that it repeats. If the earlier submission is unconfirmed, the new call sends it
   * again unchanged.
   */
  async #repeat(call: ToolCall, earlier: ToolCall): Promise<void> {
    if (earlier.isUnconfirmed && earlier.submission) {
      requireUncancelled(call);
      earlier.mergedInto = call;
      await this.#send(call, earlier.submission);
      return;
    }
    call.mergedInto = earlier;
    call.isRepeat = true;
  }

  async #submitToConsole(call: ToolCall, resolved: ResolvedCall, client: ConsoleClient): Promise<void> {
    const submission = await JobSubmission.prepare(resolved, client);
    const seen = [...this.#calls, ...this.#lookedUp].filter(({ repliesSent }) => repliesSent.aboutEnd.size > 0);
    const seenHandles = new Set(seen.map(({ handle }) => handle));
    const duplicateId = await findUnfinishedDuplicate(submission.checked, client, seenHandles);
    requireUncancelled(call);
    call.isRepeat = duplicateId !== undefined;
    if (duplicateId === undefined) await this.#send(call, submission);
    else call.job = await ConsoleJob.find(duplicateId, client, client.closing);
  }

  async #send(call: ToolCall, submission: JobSubmission): Promise<void> {
    call.submission = submission;
    call.job = new ConsoleJob(await submission.send(), submission.client);
    if (call.cancelling.signal.aborted) call.job.cancel();
    this.context.log.info(`${call.tool.command} is filed as ${call.handle}`);
  }

  /**
   * Adds a call, and forgets the oldest ended calls beyond the limits. A change whose end the agent has not seen is
   * forgotten last, since it could then be run twice.
   */
  #remember(call: ToolCall): void {
    this.#calls.push(call);
    const ended = this.#calls.filter(({ isUnderWay }) => !isUnderWay);
    let bytes = ended.reduce((sum, { job }) => sum + (job?.bytes ?? 0), 0);
    for (const oldest of ended.sort((a, b) => Number(a.isUnseenChange) - Number(b.isUnseenChange))) {
      if (this.#calls.length <= LIMITS.rememberedCalls && bytes <= LIMITS.rememberedBytes) return;
      this.#calls = this.#calls.filter((each) => each !== oldest);
      bytes -= oldest.job?.bytes ?? 0;
    }
  }
}
