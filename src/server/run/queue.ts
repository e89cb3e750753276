import type { Command } from '../../command/command.js';
import type { Limits } from '../../config/catalog.js';
import type { Refusal } from '../../protocol/outcome.js';
import { formatDuration } from '../../text/units.js';
import { busy } from '../memory.js';

export interface QueueEntry {
  readonly command: Command;
  /** Called when it may run. It counts as running until it is passed to `release`. */
  start(): void;
  /** After a reload: why it may no longer start. */
  refusalAfterReload(): Refusal | undefined;
  refuse(refusal: Refusal): void;
}

/** One command's calls. They are kept by the command's name, so calls from before a reload still count. */
interface CommandQueue {
  running: number;
  readonly waiting: Map<QueueEntry, NodeJS.Timeout>;
}

/** Decides when a call may start. Commands take turns, so that one command's backlog does not hold up another. */
export class ExecutionQueue {
  running = 0;
  queued = 0;
  #limits: Limits;
  #closed = false;
  readonly #commandQueues = new Map<string, CommandQueue>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Turns away the waiting calls that the new rules do not allow, before the new limits let any start. */
  reloaded(limits: Limits): void {
    for (const commandQueue of this.#commandQueues.values()) {
      for (const entry of commandQueue.waiting.keys()) {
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

  /** Starts the entry now or later. Throws when it cannot even wait. */
  enter(entry: QueueEntry): void {
    if (this.#closed) throw busy('The daemon is stopping');
    const { name } = entry.command;
    const commandQueue = this.#commandQueues.get(name) ?? { running: 0, waiting: new Map() };
    const { maxConcurrent, maxQueue, queueTimeoutMs } = this.#limits;
    const commandHasRoom = commandQueue.waiting.size === 0 && commandQueue.running < entry.command.maxConcurrent;
    const canStart = commandHasRoom && this.running < maxConcurrent;
    if (!canStart && this.queued >= maxQueue) this.#makeRoom(commandQueue);
    this.#commandQueues.set(name, commandQueue);
    if (canStart) {
      this.#start(commandQueue, entry);
      return;
    }
    const overdue = (): void => this.#refuse(entry, `No place came free within ${formatDuration(queueTimeoutMs)}`);
    commandQueue.waiting.set(entry, setTimeout(overdue, queueTimeoutMs));
    this.queued++;
  }

  /** Takes a waiting entry out. Says whether it was waiting. */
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
    for (const { waiting } of this.#commandQueues.values()) {
      for (const entry of waiting.keys()) this.#refuse(entry, 'The daemon is stopping');
    }
  }

  /** A full queue gives up the newest call of its longest backlog, unless that backlog is the caller's own. */
  #makeRoom(own: CommandQueue): void {
    const message = `The queue is full (max_queue is ${this.#limits.maxQueue}); try again later`;
    const longest = [...this.#commandQueues.values()].reduce((a, b) => (b.waiting.size > a.waiting.size ? b : a), own);
    const isLongerThanOwn = longest.waiting.size > own.waiting.size + 1;
    const newest = isLongerThanOwn ? [...longest.waiting.keys()].at(-1) : undefined;
    if (!newest) throw busy(message);
    this.#refuse(newest, message);
  }

  /** The first waiting entry of the command that has the fewest running, among the commands that have room. */
  #nextToStart(): [CommandQueue, QueueEntry] | undefined {
    let next: [CommandQueue, QueueEntry] | undefined;
    for (const commandQueue of this.#commandQueues.values()) {
      const [first] = commandQueue.waiting.keys();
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
      // Move the command to the end of the map, so that commands with equally many running take turns.
      this.#commandQueues.delete(entry.command.name);
      this.#commandQueues.set(entry.command.name, commandQueue);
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
    clearTimeout(commandQueue.waiting.get(entry));
    if (!commandQueue.waiting.delete(entry)) return false;
    this.queued--;
    return true;
  }
}
