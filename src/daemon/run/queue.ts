import type { Refusal } from '../../shared/protocol/outcome.js';
import { formatDuration } from '../../shared/text/units.js';
import type { Limits } from '../catalog/catalog.js';
import type { Command } from '../command/command.js';
import { busy } from '../limits/busy.js';

export interface QueueEntry {
  readonly command: Command;
  readonly caller: string;
  /** Called when the entry may run. It counts as running until it is passed to `release`. */
  start(): void;
  /** Called after a reload. Returns a refusal if the waiting entry may no longer start. */
  refusalAfterReload(): Refusal | undefined;
  refuse(refusal: Refusal): void;
}

/**
 * One caller's waiting calls of one command, oldest first, each with the timer of its `queue_timeout`. It is never
 * empty.
 */
type Backlog = Map<QueueEntry, NodeJS.Timeout>;

/** One command's calls. They are kept by the command's name, so calls from before a reload still count. */
interface CommandQueue {
  running: number;
  /** The backlog of each caller, in the order in which the callers get their turn. */
  readonly waiting: Map<string, Backlog>;
}

function waitingIn({ waiting }: CommandQueue): QueueEntry[] {
  return [...waiting.values()].flatMap((backlog) => [...backlog.keys()]);
}

function moveToEnd<Key, Value>(map: Map<Key, Value>, key: Key): void {
  const value = map.get(key);
  if (value === undefined) return;
  map.delete(key);
  map.set(key, value);
}

/**
 * Decides when a call may start. Commands take turns, and so do the callers of each command, so that no backlog holds
 * up another.
 */
export class ExecutionQueue {
  running = 0;
  queued = 0;
  #limits: Limits;
  #closed = false;
  readonly #commandQueues = new Map<string, CommandQueue>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /**
   * Applies a reload. It refuses the waiting calls that the new rules forbid, before the new limits can let any of them
   * start.
   */
  reloaded(limits: Limits): void {
    for (const commandQueue of this.#commandQueues.values()) {
      for (const entry of waitingIn(commandQueue)) {
        const refusal = entry.refusalAfterReload();
        if (refusal && this.#remove(commandQueue, entry)) entry.refuse(refusal);
      }
    }
    this.#limits = limits;
    // Idle queues are dropped, since the reload may have removed their commands.
    for (const [name, { running, waiting }] of this.#commandQueues) {
      if (running === 0 && waiting.size === 0) this.#commandQueues.delete(name);
    }
    this.#startWaiting();
  }

  /** Starts the entry now, or queues it. Throws if the queue is full or closed. */
  enter(entry: QueueEntry): void {
    if (this.#closed) throw busy('The daemon is stopping');
    const { name } = entry.command;
    const commandQueue = this.#commandQueues.get(name) ?? { running: 0, waiting: new Map() };
    const { maxConcurrent, maxQueue, queueTimeoutMs } = this.#limits;
    const commandHasRoom = commandQueue.waiting.size === 0 && commandQueue.running < entry.command.maxConcurrent;
    const canStart = commandHasRoom && this.running < maxConcurrent;
    if (!canStart && this.queued >= maxQueue) this.#makeRoom(commandQueue.waiting.get(entry.caller)?.size ?? 0);
    this.#commandQueues.set(name, commandQueue);
    if (canStart) {
      this.#start(commandQueue, entry);
      return;
    }
    const overdue = (): void => this.#refuse(entry, `No place came free within ${formatDuration(queueTimeoutMs)}`);
    const backlog: Backlog = commandQueue.waiting.get(entry.caller) ?? new Map();
    commandQueue.waiting.set(entry.caller, backlog.set(entry, setTimeout(overdue, queueTimeoutMs)));
    this.queued++;
  }

  /** Removes a waiting entry. Returns whether it was waiting. */
  withdraw(entry: QueueEntry): boolean {
    const commandQueue = this.#commandQueues.get(entry.command.name);
    if (!commandQueue || !this.#remove(commandQueue, entry)) return false;
    this.#startWaiting();
    return true;
  }

  release({ command }: QueueEntry): void {
    const commandQueue = this.#commandQueues.get(command.name);
    if (!commandQueue) return;
    commandQueue.running--;
    this.running--;
    this.#startWaiting();
  }

  close(): void {
    this.#closed = true;
    for (const commandQueue of this.#commandQueues.values()) {
      for (const entry of waitingIn(commandQueue)) this.#refuse(entry, 'The daemon is stopping');
    }
  }

  /**
   * Makes room in a full queue by refusing the newest call of the longest backlog. Throws instead if the new call would
   * make its own backlog as long as that.
   */
  #makeRoom(ownLength: number): void {
    const message = `The queue is full (max_queue is ${this.#limits.maxQueue}); try again later`;
    const backlogs = [...this.#commandQueues.values()].flatMap(({ waiting }) => [...waiting.values()]);
    const longest = backlogs.reduce<Backlog>((a, b) => (b.size > a.size ? b : a), new Map());
    const newest = longest.size > ownLength + 1 ? [...longest.keys()].at(-1) : undefined;
    if (!newest) throw busy(message);
    this.#refuse(newest, message);
  }

  /** The first waiting entry of the command that has the fewest running, among the commands that have room. */
  #nextToStart(): [CommandQueue, QueueEntry] | undefined {
    let next: [CommandQueue, QueueEntry] | undefined;
    for (const commandQueue of this.#commandQueues.values()) {
      const [backlog] = commandQueue.waiting.values();
      const [first] = backlog?.keys() ?? [];
      if (!first || commandQueue.running >= first.command.maxConcurrent) continue;
      if (!next || commandQueue.running < next[0].running) next = [commandQueue, first];
    }
    return next;
  }

  #startWaiting(): void {
    const hasRoom = (): boolean => !this.#closed && this.running < this.#limits.maxConcurrent;
    while (this.queued > 0 && hasRoom()) {
      const next = this.#nextToStart();
      if (!next) return;
      const [commandQueue, entry] = next;
      this.#remove(commandQueue, entry);
      // Commands with equally many running take turns, and so do a command's callers.
      moveToEnd(this.#commandQueues, entry.command.name);
      moveToEnd(commandQueue.waiting, entry.caller);
      this.#start(commandQueue, entry);
    }
  }

  #start(commandQueue: CommandQueue, entry: QueueEntry): void {
    commandQueue.running++;
    this.running++;
    entry.start();
  }

  #refuse(entry: QueueEntry, message: string): void {
    if (this.withdraw(entry)) entry.refuse(busy(message));
  }

  #remove(commandQueue: CommandQueue, entry: QueueEntry): boolean {
    const backlog = commandQueue.waiting.get(entry.caller);
    clearTimeout(backlog?.get(entry));
    if (!backlog?.delete(entry)) return false;
    if (backlog.size === 0) commandQueue.waiting.delete(entry.caller);
    this.queued--;
    return true;
  }
}
