import type { StreamName } from '../protocol/wire.js';
import { KIB } from '../text/units.js';
import { LineMatcher } from './line-matcher.js';

/** How long all searches together may run in one turn of the event loop. */
const TURN_BUDGET_MS = 5;
/** The clock is read after each slice of this size. */
const SLICE_BYTES = 2 * KIB;
/** When this much output is waiting to be searched, the command is paused. */
const MAX_BACKLOG_BYTES = 128 * KIB;

/** The searches that have output waiting. Each goes to the back after one slice, so that they take turns. */
const waiting = new Set<LineSearch>();
let spentMs = 0;
let isNextTurnScheduled = false;

function searchWithinBudget(): void {
  for (const search of waiting) {
    if (spentMs >= TURN_BUDGET_MS) break;
    const start = performance.now();
    waiting.delete(search);
    search.searchSlice();
    if (!search.isIdle) waiting.add(search);
    spentMs += performance.now() - start;
  }
  if (isNextTurnScheduled || spentMs === 0) return;
  isNextTurnScheduled = true;
  setImmediate(() => {
    isNextTurnScheduled = false;
    spentMs = 0;
    searchWithinBudget();
  });
}

export interface SearchObserver {
  /** Gets all output up to the end of the matching line, in the order in which it came. */
  searched(stream: StreamName, chunk: Buffer): void;
  matched(): void;
  /** Nothing is left to search, and nothing has matched. */
  caughtUp(): void;
}

/**
 * Looks for the first line of a process's output that passes a test. A command can write lines much faster than a
 * pattern can be tried on them, so the work is spread over turns of the event loop, and other calls are served between.
 */
export class LineSearch {
  readonly #matchers: Record<StreamName, LineMatcher>;
  readonly #observer: SearchObserver;
  #backlog: { stream: StreamName; chunk: Buffer }[] = [];
  #backlogBytes = 0;
  /** How much of the oldest chunk has been searched. */
  #offset = 0;

  constructor(test: (line: string) => boolean, observer: SearchObserver) {
    this.#matchers = { stdout: new LineMatcher(test), stderr: new LineMatcher(test) };
    this.#observer = observer;
  }

  get isIdle(): boolean {
    return this.#backlog.length === 0;
  }

  get isFull(): boolean {
    return this.#backlogBytes >= MAX_BACKLOG_BYTES;
  }

  add(stream: StreamName, chunk: Buffer): void {
    this.#backlog.push({ stream, chunk: Buffer.from(chunk) });
    this.#backlogBytes += chunk.length;
    waiting.add(this);
    searchWithinBudget();
  }

  /** Whether a last line that has no newline matches. It is asked once the outputs have ended and all is searched. */
  matchesAtEnd(): boolean {
    return this.#matchers.stdout.endLine() || this.#matchers.stderr.endLine();
  }

  /** Hands over what is still waiting, without searching it. */
  abandon(): void {
    for (const { stream, chunk } of this.#takeBacklog()) this.#observer.searched(stream, chunk);
  }

  searchSlice(): void {
    const [oldest] = this.#backlog;
    if (!oldest) return;
    const { stream, chunk } = oldest;
    const start = this.#offset;
    this.#offset += SLICE_BYTES;
    const matchEnd = this.#matchers[stream].add(chunk.subarray(start, this.#offset));
    if (matchEnd !== undefined) {
      this.#takeBacklog();
      this.#observer.searched(stream, chunk.subarray(0, start + matchEnd));
      this.#observer.matched();
    } else if (this.#offset >= chunk.length) {
      this.#backlog.shift();
      this.#backlogBytes -= chunk.length;
      this.#offset = 0;
      this.#observer.searched(stream, chunk);
      if (this.isIdle) this.#observer.caughtUp();
    }
  }

  #takeBacklog(): { stream: StreamName; chunk: Buffer }[] {
    this.#backlogBytes = 0;
    this.#offset = 0;
    return this.#backlog.splice(0);
  }
}
