// Moves a link from one connection to another without losing a stream. A stream belongs to its subjects, so any server
// of a cluster can carry it, as long as the other side gets each frame once and in order.
import { MIB } from '../shared/text/units.js';
import { HEADER_BYTES } from './frame.js';
import type { NatsConnection } from './nats/connection.js';
import type { Traffic } from './nats/pacer.js';
import type { NatsMessage } from './nats/parser.js';

/** Every server of the cluster must hear of the new subscriptions before the old ones end. NATS does not say when. */
const SPREAD_MS = 1000;
/** Nothing is sent during this wait, so it must stay well below the silence that ends a stream. */
const LONGEST_FLUSH_MS = 3000;
/** What the old server has passed on must not be overtaken by what goes through the new one. */
const HEAD_START_MS = 250;
/** Once the new connection has been in use for this long, it brings nothing that the old one did. */
const REPEATS_END_MS = 30_000;

const MAX_HELD_BYTES = MIB;
/** Twice what the windows of all streams share. A message that is forgotten can only end its own stream. */
const MAX_UNMATCHED_BYTES = 32 * MIB;
/** About what it takes to remember a message, beside its subject and payload. */
const ENTRY_BYTES = 256;

/** A message that only one of the two connections has brought so far. */
interface Unmatched {
  readonly bytes: number;
  /** Present if it came on the new connection, so that it has not been delivered. */
  readonly early: NatsMessage | undefined;
}

/** A frame's header holds its sender and its number. */
function keyOf({ subject, payload }: NatsMessage): string {
  return `${subject} ${payload.toString('latin1', 0, HEADER_BYTES)}`;
}

export class Handover {
  /** In the order of their arrival. */
  readonly #unmatched = new Map<string, Unmatched>();
  #unmatchedBytes = 0;
  /** Present while nothing may be sent. */
  #held: Parameters<NatsConnection['publish']>[] | undefined;
  #heldBytes = 0;
  #completedAt: number | undefined;
  #isCutShort = false;
  #endWait: () => void = () => {};

  /** The old connection has brought this, and it has been delivered. */
  heardOnOld(message: NatsMessage): void {
    const key = keyOf(message);
    if (!this.#forget(key)?.early) this.#remember(key, undefined);
  }

  /** The new connection has brought this. Returns whether to deliver it now. */
  heardOnNew(message: NatsMessage): boolean {
    if (this.#completedAt !== undefined) {
      if (performance.now() - this.#completedAt > REPEATS_END_MS) this.#unmatched.clear();
      return this.#unmatched.size === 0 || !this.#forget(keyOf(message));
    }
    const key = keyOf(message);
    const earlier = this.#forget(key);
    // It is copied, since it is part of a much larger buffer.
    if (!earlier || earlier.early) this.#remember(key, { ...message, payload: Buffer.from(message.payload) });
    return false;
  }

  hasRoomFor(traffic: Traffic): boolean {
    return !this.#held || (traffic === 'urgent' && this.#heldBytes < MAX_HELD_BYTES);
  }

  /** Keeps a message for `sendHeld` if nothing may be sent now, and says whether it did. */
  holds(subject: string, payload: Buffer, replyTo: string | undefined): boolean {
    if (!this.#held) return false;
    this.#held.push([subject, payload, replyTo]);
    this.#heldBytes += ENTRY_BYTES + subject.length + payload.length;
    return true;
  }

  /** Resolves when nothing is on its way through the old connection alone. By then messages are being held. */
  async drain(old: NatsConnection): Promise<void> {
    await this.#wait(SPREAD_MS);
    this.#held = [];
    await this.#wait(LONGEST_FLUSH_MS, old.flush());
    await this.#wait(HEAD_START_MS);
  }

  /** One of the connections has closed, so there is nothing more to wait for. */
  cutShort(): void {
    this.#isCutShort = true;
    this.#endWait();
  }

  /** Sends what was held, on the connection that is in use from now on. Without one, it is dropped. */
  sendHeld(connection: NatsConnection | undefined): void {
    for (const message of this.#held ?? []) connection?.publish(...message);
    this.#held = undefined;
  }

  /** The new connection is in use. Gives the messages that only it has brought. */
  complete(): NatsMessage[] {
    this.#completedAt = performance.now();
    const undelivered = [...this.#unmatched].filter(([, { early }]) => early);
    return undelivered.flatMap(([key]) => this.#forget(key)?.early ?? []);
  }

  #remember(key: string, early: NatsMessage | undefined): void {
    const bytes = ENTRY_BYTES + key.length + (early?.payload.length ?? 0);
    this.#unmatched.set(key, { bytes, early });
    this.#unmatchedBytes += bytes;
    if (this.#unmatchedBytes <= MAX_UNMATCHED_BYTES) return;
    // The older half goes at once, since a Map is slow to find its first entry after many have been deleted.
    for (const oldest of this.#unmatched.keys()) {
      if (this.#unmatchedBytes <= MAX_UNMATCHED_BYTES / 2) return;
      this.#forget(oldest);
    }
  }

  #forget(key: string): Unmatched | undefined {
    const entry = this.#unmatched.get(key);
    this.#unmatched.delete(key);
    this.#unmatchedBytes -= entry?.bytes ?? 0;
    return entry;
  }

  async #wait(ms: number, orUntil?: Promise<void>): Promise<void> {
    if (this.#isCutShort) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#endWait = resolve;
      timer = setTimeout(resolve, ms);
      void orUntil?.then(resolve);
    });
    clearTimeout(timer);
  }
}
