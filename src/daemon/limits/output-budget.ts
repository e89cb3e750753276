// Bounds the memory in which running commands keep their output, by pausing a command before more is read from it. The
// output counts against the same budget as the replies that it becomes. Some of that budget is left for small replies,
// so that a monitor is always served.

import { formatDuration, KIB, MIB } from '../../shared/text/units.js';
import type { Command } from '../command/command.js';
import type { Log } from '../observe/log.js';
import type { MemoryBudget } from './memory-budget.js';
import { takeTurn } from './turns.js';

/** Output up to this size is never held back. `max_concurrent` bounds its sum. */
const SMALL_BYTES = 128 * KIB;
/**
 * The memory that all callers share. The process grows by about twice as much, because output is copied when it is
 * joined, and garbage is collected late.
 */
const SHARED_BYTES = 128 * MIB;
/**
 * However much one caller holds, the others together may hold this much, so they cannot be locked out. It fits the
 * largest `max_output`.
 */
const GUARANTEED_BYTES = 72 * MIB;
/**
 * Output is counted as it comes, as long as this much would stay free even if it grew to its limit. Otherwise the
 * command must first reserve all that it can still keep. Without that rule, half-finished outputs could fill the
 * memory, and no command could finish.
 */
const SPARE_BYTES = 32 * MIB;
/**
 * A command that has used less than this fraction of its reservation after the trial period releases the rest.
 * Otherwise a few long commands that write little would hold all the memory for as long as they run.
 */
const MIN_USED_FRACTION = 1 / 16;
const RESERVATION_TRIAL_MS = 2000;
/** This is longer than a reader may stall, so the memory of a reader that gets dropped is freed in time. */
const MAX_WAIT_MS = 90_000;
const RETRY_MS = 20;

type Answer = (isGranted: boolean) => void;

/** One execution's part of the budget. */
export class OutputClaim {
  /** The bytes that count against the budget. */
  counted = 0;
  /** How much longer the command may be held back, summed over all its waits. */
  waitLeftMs = MAX_WAIT_MS;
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

  /** Reserves all that the command can still keep. Returns false if that much is not free. */
  reserve(): boolean {
    if (this.counted < this.#limit && this.#freeAtLimit < 0) return false;
    this.#countUpTo(this.#limit);
    this.#state = 'answered';
    this.#trial = setTimeout(() => this.#releaseIfUnused(), RESERVATION_TRIAL_MS);
    return true;
  }

  /** Called when the execution has ended. A reply that holds the output then counts it itself. */
  release(): void {
    if (this.counted === 0) return;
    clearTimeout(this.#trial);
    this.budget.withdraw(this);
    this.budget.memory.add(this.caller, -this.counted);
    this.counted = 0;
  }

  #releaseIfUnused(): void {
    if (this.#kept >= this.#limit * MIN_USED_FRACTION) return;
    this.budget.memory.add(this.caller, this.#kept - this.counted);
    this.counted = this.#kept;
    this.#state = 'growing';
  }

  /**
   * Pauses the command until its next turn. Otherwise many fast writers could fill the memory before any other call is
   * served.
   */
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

  /** How much would be free for this caller if the output grew to its limit. */
  get #freeAtLimit(): number {
    const { memory } = this.budget;
    const heldWithoutLargest = memory.held - memory.mostHeldByAnother(this.caller);
    const free = Math.max(SHARED_BYTES - memory.held, GUARANTEED_BYTES - heldWithoutLargest);
    return free - (this.#limit - this.counted);
  }

  #countUpTo(bytes: number): void {
    if (bytes <= this.counted) return;
    this.budget.memory.add(this.caller, bytes - this.counted);
    this.counted = bytes;
  }
}

/** Keeps the commands that wait for memory, and resumes them in the order in which they came. */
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
    this.#waiting.set(claim, { answer, giveUpAt: performance.now() + claim.waitLeftMs });
    // Between an execution's end and its reply, neither of them counts the output. A timer never runs in that gap, so
    // polling cannot mistake it for free memory.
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
      claim.waitLeftMs = giveUpAt - performance.now();
      if (!isGranted && claim.waitLeftMs > 0) continue;
      if (!isGranted) {
        const cause = `no memory came free within ${formatDuration(MAX_WAIT_MS)}`;
        this.log.warn(`the output of "${claim.command.name}" is cut, because ${cause}`);
      }
      this.withdraw(claim);
      answer(isGranted);
    }
  }
}
