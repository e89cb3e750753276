// Moves a link from one connection to another without losing a stream. A stream belongs to its subjects, so any server
// of a cluster can carry it, as long as the other side gets each frame once and in order.
import { MIB } from '../shared/text/units.js';
import { HEADER_BYTES } from './frame.js';
import type { NatsConnection } from './nats/connection.js';
import type { Traffic } from './nats/pacer.js';
import type { NatsMessage } from './nats/parser.js';

/**
 * Every server of the cluster must learn of the new subscriptions before the old ones end. NATS does not say when that
 * has happened, so the handover waits this long.
 */
const SUBSCRIPTION_SPREAD_MS = 1000;
/** Nothing is sent during this wait, so it must stay well below the silence that ends a stream. */
const LONGEST_FLUSH_MS = 3000;
/**
 * Sending pauses this long, so that messages through the new server cannot overtake those that the old server has
 * passed on.
 */
const HEAD_START_MS = 250;
/** Once the new connection has been in use for this long, it repeats no more of the old connection's messages. */
const REPEATS_END_MS = 30_000;

const MAX_HELD_BYTES = MIB;
/** This is twice what the windows of all streams share. A message that is forgotten can only end its own stream. */
const MAX_UNMATCHED_BYTES = 32 * MIB;
/** The approximate memory cost of remembering a message, apart from its subject and payload. */
const ENTRY_BYTES = 256;

/** A message that has arrived on only one of the two connections so far. */
interface Unmatched {
  readonly bytes: number;
  /** This is set if the message came on the new connection, and so has not been delivered. */
  readonly undeliveredMessage: NatsMessage | undefined;
}

/** Identifies a frame by its subject and its header, which holds its sender and its sequence number. */
function messageKey({ subject, payload }: NatsMessage): string {
  return `${subject} ${payload.toString('latin1', 0, HEADER_BYTES)}`;
}

export class Handover {
  /** The map keeps the messages in the order of their arrival. */
  readonly #unmatched = new Map<string, Unmatched>();
  #unmatchedBytes = 0;
  /** The outgoing messages that wait. This is defined only while sending is paused. */
  #held: Parameters<NatsConnection['publish']>[] | undefined;
  #heldBytes = 0;
  #completedAt: number | undefined;
  #isWaitingStopped = false;
  #endWait: () => void = () => {};

  /** Records a message that arrived on the old connection, and has been delivered. */
  receiveOnOld(message: NatsMessage): void {
    const key = messageKey(message);
    if (!this.#forget(key)?.undeliveredMessage) this.#remember(key, undefined);
  }

  /** Records a message that arrived on the new connection. Returns whether to deliver it now. */
  receiveOnNew(message: NatsMessage): boolean {
    if (this.#completedAt !== undefined) {
      if (performance.now() - this.#completedAt > REPEATS_END_MS) this.#unmatched.clear();
      return this.#unmatched.size === 0 || !this.#forget(messageKey(message));
    }
    const key = messageKey(message);
    const earlier = this.#forget(key);
    // The payload is copied, because it is a slice of a much larger buffer.
    if (!earlier || earlier.undeliveredMessage)
      this.#remember(key, { ...message, payload: Buffer.from(message.payload) });
    return false;
  }

  hasRoomFor(traffic: Traffic): boolean {
    return !this.#held || (traffic === 'urgent' && this.#heldBytes < MAX_HELD_BYTES);
  }

  /** Keeps a message for `sendHeld` if sending is paused. Returns whether it did. */
  tryHold(subject: string, payload: Buffer, replyTo: string | undefined): boolean {
    if (!this.#held) return false;
    this.#held.push([subject, payload, replyTo]);
    this.#heldBytes += ENTRY_BYTES + subject.length + payload.length;
    return true;
  }

  /** Resolves when no message is travelling through the old connection alone. Sending is paused by then. */
  async drain(old: NatsConnection): Promise<void> {
    await this.#wait(SUBSCRIPTION_SPREAD_MS);
    this.#held = [];
    await this.#wait(LONGEST_FLUSH_MS, old.flush());
    await this.#wait(HEAD_START_MS);
  }

  /** Called when one of the two connections has closed, so that there is nothing more to wait for. */
  stopWaiting(): void {
    this.#isWaitingStopped = true;
    this.#endWait();
  }

  /** Sends the held messages on the connection that is in use from now on. Without a connection they are dropped. */
  sendHeld(connection: NatsConnection | undefined): void {
    for (const message of this.#held ?? []) connection?.publish(...message);
    this.#held = undefined;
  }

  /** Called when the new connection is in use. Returns the messages that have arrived only on that connection. */
  complete(): NatsMessage[] {
    this.#completedAt = performance.now();
    const undelivered = [...this.#unmatched].filter(([, { undeliveredMessage }]) => undeliveredMessage);
    return undelivered.flatMap(([key]) => this.#forget(key)?.undeliveredMessage ?? []);
  }

  #remember(key: string, undeliveredMessage: NatsMessage | undefined): void {
    const bytes = ENTRY_BYTES + key.length + (undeliveredMessage?.payload.length ?? 0);
    this.#unmatched.set(key, { bytes, undeliveredMessage });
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
    if (this.#isWaitingStopped) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#endWait = resolve;
      timer = setTimeout(resolve, ms);
      void orUntil?.then(resolve);
    });
    clearTimeout(timer);
  }
}
