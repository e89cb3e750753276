import { isActive } from '../../jobs/states.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import type { ConsoleClient } from '../console-client.js';
import { LIMITS } from '../limits.js';
import type { Setup } from '../setup.js';
import { type CommandTool, GET_RESULT } from '../tools.js';
import { inTime } from '../until.js';
import type { Arguments } from './arguments.js';
import type { Order } from './call.js';
import { ConsoleFiling } from './console-filing.js';
import { findUnfinishedTwin } from './console-jobs.js';
import { ConsoleWork } from './console-work.js';
import { DirectWork } from './direct-work.js';
import { wayOf } from './dispatch.js';
import { orderOf } from './order.js';
import { findRepeated } from './repeats.js';
import { ToolCall } from './tool-call.js';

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
    readonly setup: Setup,
    readonly onListings: () => void,
  ) {}

  /** Those that may have sent something, the newest first. */
  recent(): ToolCall[] {
    return this.#calls.filter(({ maySend }) => maySend).reverse();
  }

  start(tool: CommandTool, given: Arguments, requestId: unknown): ToolCall {
    this.#makeRoom();
    const call = new ToolCall(tool, requestId);
    this.#remember(call);
    call.admitted = this.#admit(call, tool, given).catch((error: unknown) => {
      const isBug = error instanceof Error && !(error instanceof InputError);
      if (isBug) this.setup.log.warn(String(error.stack));
      call.failure = reasonOf(error);
    });
    return call;
  }

  /** A job of the console is found even if another run of this program has filed it. */
  async find(handle: string, timeUp: AbortSignal, requestId: unknown): Promise<ToolCall> {
    const jobId = JOB_HANDLE.exec(handle)?.[1];
    // A job that a person has resumed can have several calls, and the newest is the one that awaits its end.
    const known = this.#calls.findLast((call) => call.id === handle || call.handle === `job-${jobId}`);
    if (known) return known;
    const client = this.setup.console;
    if (!client || jobId === undefined) {
      throw new InputError(
        `no call with the handle ${quoted(handle)} is remembered; without a handle, this lists those that are`,
      );
    }
    const work = await ConsoleWork.find(jobId, client, timeUp);
    const scope = await inTime(this.setup.fleet.scope(), timeUp);
    // It may be another user's, so a cancelled wait must not stop it.
    const found = Object.assign(new ToolCall({ command: work.job.command, isReadOnly: false }), { work });
    this.#lookedUp = [...this.#lookedUp, found].slice(-LIMITS.rememberedCalls);
    await scope.select(work.job.hosts).catch(() => {
      const hasEnded = !isActive(work.job.state);
      // The agent can learn no more of it, so this counts as having seen its end.
      if (hasEnded) found.told.ofEnd.add(requestId);
      const standing = hasEnded ? 'is not running, may have run on some hosts, and' : 'has not ended, and';
      const advice = `a person can see it at ${client.linkTo(jobId)}`;
      throw new InputError(`that job ${standing} has hosts that you cannot reach; ${advice}`);
    });
    return found;
  }

  /** A client throws away a reply that crosses its cancel, so the agent has not seen that, and the cancel holds. */
  takeBackReply(requestId: unknown): void {
    for (const call of [...this.#calls, ...this.#lookedUp]) {
      const wasAnswered = call.told.ofCall.delete(requestId);
      call.told.ofEnd.delete(requestId);
      const wasBegunByIt = requestId !== undefined && call.requestId === requestId;
      if (wasBegunByIt || (wasAnswered && call.tool.isReadOnly)) call.cancel();
    }
  }

  /** Resolves when no host is being changed. */
  async cancelAll(): Promise<void> {
    const own = this.#calls.filter(({ isUnderWay }) => isUnderWay);
    for (const call of own) call.cancel();
    await Promise.all(own.map(({ work }) => work instanceof DirectWork && work.ended));
  }

  /** An agent cannot end a read that has returned its handle, so a stalled host must not use up the places. */
  #makeRoom(): void {
    const isEnding = ({ tool, cancelling }: ToolCall): boolean => tool.isReadOnly && cancelling.signal.aborted;
    const underWay = this.#calls.filter((call) => call.isUnderWay && !isEnding(call));
    if (underWay.length < LIMITS.callsUnderWay) return;
    const abandoned = underWay.find(
      ({ tool, waiters, told }) => tool.isReadOnly && waiters === 0 && told.ofCall.size > 0,
    );
    if (!abandoned)
      throw new InputError(`${underWay.length} calls are under way, which is the limit; wait for one to end`);
    abandoned.cancel();
  }

  async #admit(call: ToolCall, tool: CommandTool, given: Arguments): Promise<void> {
    const order = await orderOf(tool, given, this.setup);
    const earlier = tool.isReadOnly ? undefined : findRepeated(order, this.recent());
    call.order = order;
    if (earlier) return this.#repeat(call, earlier);
    const way = await wayOf(order, this.setup, call.cancelling.signal).finally(this.onListings);
    if (way.kind === 'console') return this.#file(call, order, way.client);
    requireUncancelled(call);
    const other = way.kind === 'change' ? this.#calls.find(({ isChangingHosts }) => isChangingHosts) : undefined;
    if (other)
      throw new InputError(`one change runs at a time; wait with ${GET_RESULT} for ${other.handle}, then try again`);
    call.work = new DirectWork(order, way.kind, way.offer, way.askedAt, this.setup);
    return undefined;
  }

  /** A filing that is in doubt is sent again exactly as it was, by the newer call. */
  async #repeat(call: ToolCall, earlier: ToolCall): Promise<void> {
    if (earlier.isInDoubt && earlier.filing) {
      requireUncancelled(call);
      earlier.sameAs = call;
      await this.#send(call, earlier.filing);
      return;
    }
    call.sameAs = earlier;
    call.isRepeat = true;
  }

  async #file(call: ToolCall, order: Order, client: ConsoleClient): Promise<void> {
    const filing = await ConsoleFiling.prepare(order, client);
    const seen = [...this.#calls, ...this.#lookedUp].filter(({ told }) => told.ofEnd.size > 0);
    const twin = await findUnfinishedTwin(filing.checked, client, new Set(seen.map(({ handle }) => handle)));
    requireUncancelled(call);
    call.isRepeat = twin !== undefined;
    if (twin === undefined) await this.#send(call, filing);
    else call.work = await ConsoleWork.find(twin, client, client.closing);
  }

  async #send(call: ToolCall, filing: ConsoleFiling): Promise<void> {
    call.filing = filing;
    call.work = new ConsoleWork(await filing.send(), filing.client);
    if (call.cancelling.signal.aborted) call.work.cancel();
    this.setup.log.info(`${call.tool.command} is filed as ${call.handle}`);
  }

  /** A change that has not been seen goes last, since it could then be repeated. */
  #remember(call: ToolCall): void {
    this.#calls.push(call);
    const ended = this.#calls.filter(({ isUnderWay }) => !isUnderWay);
    let bytes = ended.reduce((sum, { work }) => sum + (work?.bytes ?? 0), 0);
    for (const oldest of ended.sort((a, b) => Number(a.isUnseenChange) - Number(b.isUnseenChange))) {
      if (this.#calls.length <= LIMITS.rememberedCalls && bytes <= LIMITS.rememberedBytes) return;
      this.#calls = this.#calls.filter((each) => each !== oldest);
      bytes -= oldest.work?.bytes ?? 0;
    }
  }
}
