// Reads a request's body, within the command's size limit, the daemon's memory and a time limit.
import { Capture } from '../../shared/process/capture.js';
import { Refusal } from '../../shared/protocol/outcome.js';
import { formatDuration, formatSize, KIB } from '../../shared/text/units.js';
import type { Command } from '../command/command.js';
import type { MemoryBudget } from '../limits/memory-budget.js';
import { StallTimer } from '../limits/stall-timer.js';
import { hashInTurns } from '../store/fingerprint.js';
import type { Call } from './call.js';

/** The largest form or JSON body. */
export const MAX_INPUT_BYTES = 128 * KIB;
export const REQUEST_TIMEOUT_MS = 600_000;
const STALL_MS = 10_000;

export type BodyRole = 'stdin' | 'json' | 'form';

export function hasBody(call: Call): boolean {
  return call.header('transfer-encoding') !== undefined || Number(call.header('content-length') ?? 0) > 0;
}

/** Decides what a body is to this command, and how large it may be. */
function classifyBody(call: Call, command: Command): { role: BodyRole; limit: number } {
  if (call.method !== 'POST') throw new Refusal('bad_request', 'Only a POST may have a body');
  if ((call.header('content-encoding') ?? 'identity') !== 'identity') {
    throw new Refusal('bad_request', 'A body with a Content-Encoding is not understood; send it as it is');
  }
  const type = call.header('content-type') ?? '';
  const takesStdin = command.maxStdin > 0;
  if (/^multipart\/form-data\b/i.test(type)) {
    const fix = takesStdin
      ? 'send the file itself, as curl --data-binary @FILE does'
      : 'send a plain form, as curl -d does';
    throw new Refusal('bad_request', `A multipart form, as curl -F sends, is not unpacked; ${fix}`);
  }
  const isJson = /^application\/json\s*(?:;|$)/i.test(type);
  const isMarkedAsInput = isJson && /;\s*profile="?foca\b/i.test(type);
  if (takesStdin && !isMarkedAsInput) return { role: 'stdin', limit: command.maxStdin };
  if (isJson) return { role: 'json', limit: MAX_INPUT_BYTES };
  if (/^application\/x-www-form-urlencoded\s*(?:;|$)/i.test(type)) return { role: 'form', limit: MAX_INPUT_BYTES };
  throw new Refusal('bad_request', `Command "${command.name}" takes no standard input; a body must be a form or JSON`);
}

function requireWithinLimit(bytes: number, limit: number): void {
  if (bytes > limit) throw new Refusal('too_large', `The body is larger than the limit of ${formatSize(limit)}`);
}

/** The body of one call. It counts against the daemon's memory for as long as the call or its execution needs it. */
export class Upload {
  /** The whole body, once it is read. A part of a body is never used. */
  blocks: readonly Buffer[] = [];
  isRead = false;
  readonly #call: Call;
  readonly #memory: MemoryBudget;
  #bytes = 0;
  #isHandedOver = false;

  constructor(call: Call, memory: MemoryBudget) {
    this.#call = call;
    this.#memory = memory;
  }

  /** With `willBeFingerprinted`, a large body is also hashed now, in small steps, so that no later step has to block. */
  async read(command: Command, { willBeFingerprinted }: { willBeFingerprinted: boolean }): Promise<void> {
    const call = this.#call;
    const { limit } = classifyBody(call, command);
    requireWithinLimit(Number(call.header('content-length') ?? 0), limit);
    this.#memory.requireRoom(call.callerKey);
    if (call.header('expect') !== undefined) call.outgoing.writeContinue();
    this.blocks = await this.#receive(limit);
    this.isRead = true;
    if (willBeFingerprinted) await hashInTurns(this.blocks);
  }

  /** What the body is to `command`. This can refuse, because a reload may have changed the command since the read. */
  roleFor(command: Command): BodyRole {
    const { role, limit } = classifyBody(this.#call, command);
    requireWithinLimit(this.#bytes, limit);
    return role;
  }

  /**
   * Passes the count to an execution, which can outlive the call. The execution calls the returned function at its end.
   */
  handOver(): () => void {
    this.#isHandedOver = true;
    return () => this.#memory.add(this.#call.callerKey, -this.#bytes);
  }

  /** Counts the body for the call again, after a reload has refused the execution to which it was handed over. */
  takeBack(): void {
    if (this.#isHandedOver) this.#memory.add(this.#call.callerKey, this.#bytes);
    this.#isHandedOver = false;
  }

  /** Stops counting the body, unless an execution has taken the count over. */
  release(): void {
    if (!this.#isHandedOver) this.#memory.add(this.#call.callerKey, -this.#bytes);
  }

  #receive(limit: number): Promise<Buffer[]> {
    const call = this.#call;
    const { incoming } = call;
    return new Promise((resolve, reject) => {
      const body = new Capture(limit);
      const fail = (error: unknown): void => {
        stall.stop();
        incoming.off('data', onData);
        reject(error);
      };
      const stall = new StallTimer(STALL_MS, () => {
        fail(new Refusal('bad_request', `No part of the body came for ${formatDuration(STALL_MS)}`));
      });
      const onData = (chunk: Buffer): void => {
        stall.noteProgress();
        try {
          this.#countChunk(chunk, limit);
          body.add(chunk);
        } catch (error) {
          fail(error);
        }
      };
      incoming.on('data', onData).once('end', () => {
        stall.stop();
        resolve(body.takeBlocks());
      });
      call.onClose(() => fail(new Refusal('bad_request', 'The body was cut short')));
    });
  }

  /** Throws when the chunk takes the body past one of its limits. */
  #countChunk(chunk: Buffer, limit: number): void {
    const { callerKey, startedAt } = this.#call;
    this.#bytes += chunk.length;
    this.#memory.add(callerKey, chunk.length);
    requireWithinLimit(this.#bytes, limit);
    // Node does not time a request whose headers came in the listener's grace period.
    if (performance.now() - startedAt > REQUEST_TIMEOUT_MS) {
      throw new Refusal('bad_request', `The body did not arrive within ${formatDuration(REQUEST_TIMEOUT_MS)}`);
    }
    this.#memory.requireRoom(callerKey, this.#bytes);
  }
}
