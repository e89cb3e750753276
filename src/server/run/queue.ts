import type { Command } from '../../command/command.js';
import type { Limits } from '../../config/catalog.js';
import type { Refusal } from '../../protocol/outcome.js';
import { formatDuration } from '../../text/units.js';
import { busy } from '../memory.js';

export interface Ticket {
  readonly command: Command;
  /** It has a place, until it calls `release`. */
  admit(): void;
  /** After a reload: why it may no longer start. */
  objection(): Refusal | undefined;
  turnAway(refusal: Refusal): void;
}

/** One command's calls. Lanes go by name, so calls from before a reload still count. */
interface Lane {
  running: number;
  readonly waiting: Map<Ticket, NodeJS.Timeout>;
}

/** Decides when a call may start. Commands take turns, so that one command's backlog does not hold up another. */
export class Queue {
  running = 0;
  queued = 0;
  #limits: Limits;
  #closed = false;
  readonly #lanes = new Map<string, Lane>();

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  /** Turns away the waiting calls that the new rules do not allow, before the new limits let any start. */
  reloaded(limits: Limits): void {
    for (const lane of this.#lanes.values()) {
      for (const ticket of lane.waiting.keys()) {
        const refusal = ticket.objection();
        if (refusal && this.#remove(lane, ticket)) ticket.turnAway(refusal);
      }
    }
    this.#limits = limits;
    // They may be of commands that are gone.
    for (const [name, lane] of this.#lanes) if (lane.running === 0 && lane.waiting.size === 0) this.#lanes.delete(name);
    this.#advance();
  }

  /** Admits the ticket now or later. Throws when it cannot even wait. */
  enter(ticket: Ticket): void {
    if (this.#closed) throw busy('The daemon is stopping');
    const { name } = ticket.command;
    const lane = this.#lanes.get(name) ?? { running: 0, waiting: new Map() };
    const { maxConcurrent, maxQueue, queueTimeoutMs } = this.#limits;
    const free = this.running < maxConcurrent && lane.waiting.size === 0 && lane.running < ticket.command.maxConcurrent;
    if (!free && this.queued >= maxQueue) this.#makeRoom(lane);
    this.#lanes.set(name, lane);
    if (free) {
      this.#admit(lane, ticket);
      return;
    }
    const overdue = (): void => this.#turnAway(ticket, `No place came free within ${formatDuration(queueTimeoutMs)}`);
    lane.waiting.set(ticket, setTimeout(overdue, queueTimeoutMs));
    this.queued++;
  }

  /** Takes a waiting ticket out. Says whether it was waiting. */
  withdraw(ticket: Ticket): boolean {
    const lane = this.#lanes.get(ticket.command.name);
    if (!lane || !this.#remove(lane, ticket)) return false;
    this.#advance();
    return true;
  }

  release({ command }: Ticket): void {
    const lane = this.#lanes.get(command.name);
    if (!lane) return;
    lane.running--;
    this.running--;
    this.#advance();
  }

  close(): void {
    this.#closed = true;
    for (const { waiting } of this.#lanes.values()) {
      for (const ticket of waiting.keys()) this.#turnAway(ticket, 'The daemon is stopping');
    }
  }

  /** A full queue gives up the newest call of its longest backlog, unless that backlog is the caller's own. */
  #makeRoom(own: Lane): void {
    const message = `The queue is full (max_queue is ${this.#limits.maxQueue}); try again later`;
    const longest = [...this.#lanes.values()].reduce((a, b) => (b.waiting.size > a.waiting.size ? b : a), own);
    const newest = longest.waiting.size > own.waiting.size + 1 ? [...longest.waiting.keys()].at(-1) : undefined;
    if (!newest) throw busy(message);
    this.#turnAway(newest, message);
  }

  #advance(): void {
    while (this.queued > 0 && this.running < this.#limits.maxConcurrent && !this.#closed) {
      let next: [Lane, Ticket] | undefined;
      for (const lane of this.#lanes.values()) {
        const [first] = lane.waiting.keys();
        if (first && lane.running < first.command.maxConcurrent && (!next || lane.running < next[0].running))
          next = [lane, first];
      }
      if (!next) return;
      const [lane, ticket] = next;
      this.#remove(lane, ticket);
      // To the back, so that lanes with equal claims alternate.
      this.#lanes.delete(ticket.command.name);
      this.#lanes.set(ticket.command.name, lane);
      this.#admit(lane, ticket);
    }
  }

  #admit(lane: Lane, ticket: Ticket): void {
    lane.running++;
    this.running++;
    ticket.admit();
  }

  #turnAway(ticket: Ticket, message: string): void {
    if (this.withdraw(ticket)) ticket.turnAway(busy(message));
  }

  #remove(lane: Lane, ticket: Ticket): boolean {
    clearTimeout(lane.waiting.get(ticket));
    if (!lane.waiting.delete(ticket)) return false;
    this.queued--;
    return true;
  }
}
