// Bounds the output that running commands keep, before it is read from them. It counts against the same memory as the
// replies that it becomes, and leaves some of that for small replies, so that a monitor is always served.

import { formatDuration, KIB, MIB } from '../../shared/text/units.js';
import type { Command } from '../command/command.js';
import type { Log } from '../observe/log.js';
import type { MemoryBudget } from './memory-budget.js';
import { takeTurn } from './turns.js';

/** Output up to this size is never held back. `max_concurrent` bounds its sum. */
const SMALL_BYTES = 128 * KIB;
/** What all callers share. The process grows by about twice as much, since output is joined and then collected late. */
const SHARED_BYTES = 128 * MIB;
/** What the others may hold beside any one caller, so that it cannot lock them out. It fits the largest `max_output`. */
const BESIDE_BYTES = 72 * MIB;
/**
 * Output grows as it comes while this much would be left even if it grew to its limit. Otherwise the command first
 * reserves all that it can still keep. Without that, half-kept outputs could fill the memory, and none could finish.
 */
const SPARE_BYTES = 32 * MIB;
/**
 * A command that has used less than this part of its reservation after the trial gives the rest back. Otherwise a few
 * long commands that write little would hold all the memory for as long as they run.
 */
const LEAST_USED_PART = 1 / 16;
const RESERVATION_TRIAL_MS = 2000;
/** Longer than a reader may stall, so that the memory of one that is dropped comes in time. */
const LONGEST_WAIT_MS = 90_000;
const RETRY_MS = 20;

type Answer = (isGranted: boolean) => void;

/** One execution's part of the budget. */
export class OutputClaim {
  /** The bytes that count against the budget. */
  counted = 0;
  /** How much longer it may be held back, in all. */
  patienceMs = LONGEST_WAIT_MS;
  #kept = 0;
  #trial: NodeJS.Timeout | undefined;
  #state: 'growing' | 'waiting' | 'answered' = 'growing';

  constructor(
    readonly budget: OutputBudget,
    readonly caller: string,
    readonly command: Command,
  ) {}

  /** Counts bytes that are kept. After `false`, the process must wait for `onAnswer`. */
  take(bytes: number, onAnswer: Answer): boolean {
    this.#kept += bytes;
    if (this.#kept <= SMALL_BYTES) return true;
    this.#countUpTo(this.#kept);
    if (this.#state !== 'growing') return this.#state === 'answered';
    if (this.#freeAtLimit >= SPARE_BYTES) return bytes === 0 || this.#yieldTurn(onAnswer);
    if (this.reserve()) return true;
    this.#state = 'waiting';
    this.budget.wait(this, (isGranted) => {
      this.#state = 'answered';
      onAnswer(isGranted);
    });
    return false;
  }

  /** Takes room for all that the command can still keep, if that is free. */
  reserve(): boolean {
    if (this.counted < this.#limit && this.#freeAtLimit < 0) return false;
    this.#countUpTo(this.#limit);
    this.#state = 'answered';
    this.#trial = setTimeout(() => this.#giveBackIfUnused(), RESERVATION_TRIAL_MS);
    return true;
  }

  /** The execution has ended. A reply that holds its output counts that itself. */
  release(): void {
    if (this.counted === 0) return;
    clearTimeout(this.#trial);
    this.budget.withdraw(this);
    this.budget.memory.add(this.caller, -this.counted);
    this.counted = 0;
  }

  #giveBackIfUnused(): void {
    if (this.#kept >= this.#limit * LEAST_USED_PART) return;
    this.budget.memory.add(this.caller, this.#kept - this.counted);
    this.counted = this.#kept;
    this.#state = 'growing';
  }

  /** Many commands that write fast would otherwise be read from for all of that memory before any other call. */
  #yieldTurn(onAnswer: Answer): false {
    this.#state = 'waiting';
    takeTurn(() => {
      this.#state = 'growing';
      onAnswer(true);
    });
    return false;
  }

  get #limit(): number {
    const { maxOutput, captureAll } = this.command;
    return captureAll ? maxOutput : 2 * maxOutput;
  }

  /** What would be free for its caller if its output grew to the limit. */
  get #freeAtLimit(): number {
    const { memory } = this.budget;
    const heldBeside = memory.held - memory.mostHeldByAnother(this.caller);
    const free = Math.max(SHARED_BYTES - memory.held, BESIDE_BYTES - heldBeside);
    return free - (this.#limit - this.counted);
  }

  #countUpTo(bytes: number): void {
    if (bytes <= this.counted) return;
    this.budget.memory.add(this.caller, bytes - this.counted);
    this.counted = bytes;
  }
}

/** Holds the commands that wait for memory, and lets them go on in the order in which they came. */
export class OutputBudget {
  readonly #waiting = new Map<OutputClaim, { readonly answer: Answer; readonly giveUpAt: number }>();
  #retries: NodeJS.Timeout | undefined;

  constructor(
    readonly memory: MemoryBudget,
    readonly log: Log,
  ) {}

  createClaim(caller: string, command: Command): OutputClaim {
    return new OutputClaim(this, caller, command);
  }

  wait(claim: OutputClaim, answer: Answer): void {
    if (!this.#retries) this.log.warn('the memory for output is taken, so commands with large output are held back');
    this.#waiting.set(claim, { answer, giveUpAt: performance.now() + claim.patienceMs });
    // A timer never runs between an execution's end and its reply, when neither of them counts the output.
    this.#retries ??= setInterval(() => this.#retry(), RETRY_MS);
  }

  withdraw(claim: OutputClaim): void {
    this.#waiting.delete(claim);
    if (this.#waiting.size > 0) return;
    clearInterval(this.#retries);
    this.#retries = undefined;
  }

  #retry(): void {
    for (const [claim, { answer, giveUpAt }] of this.#waiting) {
      const isGranted = claim.reserve();
      claim.patienceMs = giveUpAt - performance.now();
      if (!isGranted && claim.patienceMs > 0) continue;
      if (!isGranted) {
        const cause = `no memory came free within ${formatDuration(LONGEST_WAIT_MS)}`;
        this.log.warn(`the output of "${claim.command.name}" is cut, because ${cause}`);
      }
      this.withdraw(claim);
      answer(isGranted);
    }
  }
}
