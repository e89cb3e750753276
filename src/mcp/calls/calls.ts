import { InputError, reasonOf } from '../../text/errors.js';
import { quoted } from '../../text/printable.js';
import { type ConsoleClient, ConsoleSilence } from '../console-client.js';
import { LIMITS } from '../limits.js';
import type { Setup } from '../setup.js';
import { type CommandTool, GET_RESULT } from '../tools.js';
import type { Order } from './call.js';
import { ConsoleWork } from './console-work.js';
import { DirectWork } from './direct-work.js';
import { wayOf } from './dispatch.js';
import { orderOf, selectHosts } from './order.js';
import { fingerprintOf, JOB_HANDLE, ToolCall } from './tool-call.js';

/** Starts calls within the limits, and remembers the latest. */
export class Calls {
  /** The oldest first. */
  #calls: ToolCall[] = [];

  /** `onListings` is called when hosts have just said what they offer. */
  constructor(
    readonly setup: Setup,
    readonly onListings: () => void,
  ) {}

  /** Those that may have sent something, the newest first. */
  recent(): ToolCall[] {
    return this.#calls.filter(({ repeats, failure }) => !repeats && !failure?.isCertain).reverse();
  }

  start(tool: CommandTool, given: unknown): ToolCall {
    const underWay = this.#calls.filter(({ isUnderWay }) => isUnderWay);
    if (underWay.length >= LIMITS.callsUnderWay) {
      const handles = underWay.map(({ handle }) => handle).join(', ');
      throw new InputError(
        `${underWay.length} calls are under way, which is the limit; wait with ${GET_RESULT} for one of ${handles}`,
      );
    }
    const call = new ToolCall(tool);
    this.#remember(call);
    call.admitted = this.#admit(call, tool, given).catch((error: unknown) => {
      if (!(error instanceof InputError))
        this.setup.log.warn(error instanceof Error ? String(error.stack) : String(error));
      call.failure ??= { message: reasonOf(error), isCertain: true };
    });
    return call;
  }

  /** A job of the console is found even if another run of this program has filed it. */
  async find(handle: string, signal: AbortSignal): Promise<ToolCall> {
    const known = this.#calls.find((call) => call.id === handle || call.handle === handle);
    if (known) return known;
    const jobId = JOB_HANDLE.exec(handle)?.[1];
    const client = this.setup.console;
    if (!client || jobId === undefined) {
      const advice = `${GET_RESULT} without a handle lists those that are. Do not take it that the call did not run`;
      throw new InputError(`no call with the handle ${quoted(handle)} is remembered; ${advice}`);
    }
    const work = await ConsoleWork.find(jobId, client, signal);
    await selectHosts(work.job.hosts, this.setup).catch(() => {
      throw new InputError(`that job has hosts that you cannot reach; a person can see it at ${client.linkTo(jobId)}`);
    });
    // It may be another user's, so a cancelled wait must not stop it.
    return Object.assign(new ToolCall({ command: work.job.command, isReadOnly: false }), { work });
  }

  /** Resolves when no host is being changed. */
  async cancelAll(): Promise<void> {
    const own = this.#calls.filter(({ isUnderWay }) => isUnderWay);
    for (const call of own) call.cancel();
    await Promise.all(own.map(({ work }) => work instanceof DirectWork && work.ended));
  }

  async #admit(call: ToolCall, tool: CommandTool, given: unknown): Promise<void> {
    const { signal } = call.cancelling;
    const order = await orderOf(tool, given, this.setup);
    call.order = order;
    if (!tool.isReadOnly && this.#joinEarlier(call, order)) return;
    const way = await wayOf(order, this.setup, signal).finally(this.onListings);
    if (way.kind === 'console') return this.#file(call, order, this.setup.console);
    requireUncancelled(signal);
    const other = way.kind === 'change' ? this.#calls.find(({ isChangingHosts }) => isChangingHosts) : undefined;
    if (other)
      throw new InputError(`one change runs at a time; wait with ${GET_RESULT} for ${other.handle}, then try again`);
    call.work = new DirectWork(order, way.kind, way.offer, way.askedAt, this.setup);
    return undefined;
  }

  /**
   * An agent that has not seen a change end will ask for it again, as after a timeout. It then gets the earlier call,
   * and nothing runs twice.
   */
  #joinEarlier(call: ToolCall, order: Order): boolean {
    const fingerprint = fingerprintOf(order);
    const earlier = this.recent().find((each) => each.fingerprint === fingerprint && !each.isBeingDropped);
    call.fingerprint = fingerprint;
    if (earlier?.failure) call.idempotencyKey = earlier.idempotencyKey;
    else if (earlier && !earlier.isDelivered) call.repeats = earlier;
    return call.repeats !== undefined;
  }

  async #file(call: ToolCall, order: Order, client: ConsoleClient | undefined): Promise<void> {
    if (!client) throw new InputError('there is no console');
    const body = await ConsoleWork.prepare(order, client);
    requireUncancelled(call.cancelling.signal);
    call.isFiling = true;
    try {
      call.work = await ConsoleWork.file(body, call.idempotencyKey, client);
      if (call.cancelling.signal.aborted) call.work.cancel();
      this.setup.log.info(`${order.tool.command} is filed as ${call.handle}`);
    } catch (error) {
      if (error instanceof ConsoleSilence) call.failure = { message: error.message, isCertain: false };
      throw error;
    }
  }

  /** Reads go first, since a change that is forgotten could be repeated. */
  #remember(call: ToolCall): void {
    this.#calls.push(call);
    const ended = this.#calls.filter(({ isUnderWay }) => !isUnderWay);
    const mustKeep = (each: ToolCall): boolean =>
      each.fingerprint !== undefined && !each.isDelivered && !each.failure?.isCertain && !each.repeats;
    let bytes = ended.reduce((sum, { work }) => sum + (work?.bytes ?? 0), 0);
    for (const oldest of [...ended.filter((each) => !mustKeep(each)), ...ended.filter(mustKeep)]) {
      if (this.#calls.length <= LIMITS.rememberedCalls && bytes <= LIMITS.rememberedBytes) return;
      this.#calls = this.#calls.filter((each) => each !== oldest);
      bytes -= oldest.work?.bytes ?? 0;
    }
  }
}

function requireUncancelled(signal: AbortSignal): void {
  if (signal.aborted) throw new InputError('the call was cancelled before it began');
}
