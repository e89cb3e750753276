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

/** A job's id, as in its link, serves too. */
const JOB_HANDLE = /^(?:job-)?([\da-z]{10,40})$/;

function requireUncancelled({ cancelling }: ToolCall): void {
  if (cancelling.signal.aborted) throw new InputError('the call was cancelled before it began');
}

/** Starts calls within the limits, and remembers the latest. */
export class Calls {
  /** The oldest first. */
  #calls: ToolCall[] = [];
  /** The latest jobs that were looked up by their handles alone. */
  #lookedUp: ToolCall[] = [];

  /** `onListings` is called when hosts have just said what they offer. */
  constructor(
    readonly context: McpContext,
    readonly onListingsUpdated: () => void,
  ) {}

  /** Those that may have sent something, the newest first. */
  recent(): ToolCall[] {
    return this.#calls.filter(({ mayHaveSent }) => mayHaveSent).reverse();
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

  /** A job of the console is found even if another run of this program has filed it. */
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
    // It may be another user's, so a cancelled wait must not stop it.
    const found = Object.assign(new ToolCall({ command: job.detail.command, isReadOnly: false }), { job });
    this.#lookedUp = [...this.#lookedUp, found].slice(-LIMITS.rememberedCalls);
    await scope.select(job.detail.hosts).catch(() => {
      const hasEnded = !isActive(job.detail.state);
      // The agent can learn no more of it, so this counts as having seen its end.
      if (hasEnded) found.repliesSent.aboutEnd.add(requestId);
      const progress = hasEnded ? 'is not running, may have run on some hosts, and' : 'has not ended, and';
      const advice = `a person can see it at ${client.linkTo(jobId)}`;
      throw new InputError(`that job ${progress} has hosts that you cannot reach; ${advice}`);
    });
    return found;
  }

  /** A client throws away a reply that crosses its cancel, so the agent has not seen that, and the cancel holds. */
  retractReply(requestId: unknown): void {
    for (const call of [...this.#calls, ...this.#lookedUp]) {
      const wasAnswered = call.repliesSent.aboutCall.delete(requestId);
      call.repliesSent.aboutEnd.delete(requestId);
      const wasBegunByIt = requestId !== undefined && call.requestId === requestId;
      if (wasBegunByIt || (wasAnswered && call.tool.isReadOnly)) call.cancel();
    }
  }

  /** Resolves when no host is being changed. */
  async cancelAll(): Promise<void> {
    const underWay = this.#calls.filter(({ isUnderWay }) => isUnderWay);
    for (const call of underWay) call.cancel();
    await Promise.all(underWay.map(({ job }) => job instanceof DirectJob && job.ended));
  }

  /** An agent cannot end a read that has returned its handle, so a stalled host must not use up the places. */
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

  async #admit(call: ToolCall, tool: CommandTool, given: Arguments): Promise<void> {
    const resolved = await resolveCall(tool, given, this.context);
    const earlier = tool.isReadOnly ? undefined : findRepeated(resolved, this.recent());
    call.resolved = resolved;
    if (earlier) return this.#repeat(call, earlier);
    const authorization = await authorizeCall(resolved, this.context, call.cancelling.signal).finally(
      this.onListingsUpdated,
    );
    if (authorization.kind === 'console') return this.#submitToConsole(call, resolved, authorization.client);
    requireUncancelled(call);
    const other =
      authorization.kind === 'change' ? this.#calls.find(({ isChangingHosts }) => isChangingHosts) : undefined;
    if (other)
      throw new InputError(`one change runs at a time; wait with ${GET_RESULT} for ${other.handle}, then try again`);
    call.job = new DirectJob(resolved, authorization.kind, authorization.offer, authorization.askedAt, this.context);
    return undefined;
  }

  /** A filing that is in doubt is sent again exactly as it was, by the newer call. */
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
    const duplicateId = await findUnfinishedDuplicate(
      submission.checked,
      client,
      new Set(seen.map(({ handle }) => handle)),
    );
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

  /** A change that has not been seen goes last, since it could then be repeated. */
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
