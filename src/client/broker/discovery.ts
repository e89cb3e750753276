// Asks every connected host for its name. An answer proves nothing: a host is verified when it is called.

import { decodeFrame, helloFrame, newSenderId } from '../../broker/frame.js';
import { BrokerLink, type LinkOwner } from '../../broker/link.js';
import { createLogin } from '../../broker/login.js';
import { decodeHostToken } from '../../broker/names.js';
import type { NatsMessage } from '../../broker/nats/parser.js';
import type { BrokerSettings } from '../../broker/settings.js';
import { pingSubject, senderToken, sessionSubject } from '../../broker/subjects.js';
import { BrokerError } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { formatDuration } from '../../shared/text/units.js';
import { MAX_HOSTS } from '../hosts/host-set.js';
import { CALLER_PING_MS, connectUnlessAborted, newSession } from './caller-link.js';

/**
 * A discovery ends when no new host has answered for this long. The answers of a large fleet come with pauses of a
 * second.
 */
const QUIET_MS = 1500;
const DEADLINE_MS = 120_000;

export interface Discovered {
  /** The hosts, sorted by name, with numbers compared by their value. */
  readonly hosts: readonly string[];
  /** The hosts for which more than one daemon answered. */
  readonly inConflict: readonly string[];
}

class Discovery implements LinkOwner {
  readonly pingMs = CALLER_PING_MS;
  readonly #session = newSession();
  readonly #link: BrokerLink;
  readonly #senderByHost = new Map<string, number | undefined>();
  readonly #inConflict = new Set<string>();
  #quietTimer: NodeJS.Timeout | undefined;
  #fail: (error: unknown) => void = () => {};

  constructor(
    settings: BrokerSettings,
    readonly dialMs: number,
  ) {
    this.#link = new BrokerLink(createLogin(settings, 'caller'), this);
  }

  async run(signal: AbortSignal | undefined): Promise<Discovered> {
    await connectUnlessAborted(this.#link, signal);
    // A large fleet's answers may take longer than a server in lame duck mode waits.
    void this.#link.keepConnected();
    const abort = (): void => this.#fail(signal?.reason);
    const endless = `new hosts were still answering after ${formatDuration(DEADLINE_MS)}`;
    const deadline = setTimeout(() => this.#giveUp(endless), DEADLINE_MS);
    signal?.addEventListener('abort', abort);
    try {
      signal?.throwIfAborted();
      await new Promise<void>((resolve, reject) => {
        this.#fail = reject;
        this.#gather().then(resolve);
      });
    } finally {
      signal?.removeEventListener('abort', abort);
      clearTimeout(deadline);
      await this.#link.close();
      clearTimeout(this.#quietTimer);
    }
    const hosts = [...this.#senderByHost.keys()].sort(new Intl.Collator('en', { numeric: true }).compare);
    return { hosts, inConflict: [...this.#inConflict] };
  }

  subjectsFor(name: string): readonly string[] {
    return [sessionSubject(name, this.#session)];
  }

  onOpen(): void {}

  onRoom(): void {}

  onClose(reason: string): void {
    this.#giveUp(reason);
  }

  onDenied(): void {
    this.#giveUp(`the broker does not let ${quoted(this.#link.name)} ask`);
  }

  onMessage({ subject, payload }: NatsMessage): void {
    const host = decodeHostToken(senderToken(subject) ?? '');
    if (host === undefined) return;
    // A host whose frames cannot be read is listed too, so that calling it says what is wrong.
    const frame = decodeFrame(payload);
    const sender = typeof frame === 'string' ? undefined : frame.sender;
    if (this.#senderByHost.has(host)) {
      if (this.#senderByHost.get(host) !== sender) this.#inConflict.add(host);
    } else if (this.#senderByHost.size < MAX_HOSTS) {
      this.#senderByHost.set(host, sender);
      this.#quietTimer?.refresh();
    } else {
      this.#giveUp(`more than ${MAX_HOSTS} hosts answered`);
    }
  }

  /**
   * Asks, and waits for silence. Silence counts only if the broker answers a ping before and after it, and no host's
   * answer was on its way.
   */
  async #gather(): Promise<void> {
    const link = this.#link;
    link.publish(pingSubject(link.name, this.#session), helloFrame(newSenderId()));
    await link.flush();
    while (link.url !== undefined) {
      await new Promise((resolve) => {
        this.#quietTimer = setTimeout(resolve, QUIET_MS);
      });
      this.#quietTimer = undefined;
      const count = this.#senderByHost.size;
      await link.flush();
      if (this.#senderByHost.size === count) return;
    }
  }

  #giveUp(reason: string): void {
    this.#fail(new BrokerError(`cannot discover the hosts: ${reason}`));
  }
}

/** Rejects with one line rather than give a list that may have been cut short. */
export function discoverHosts(settings: BrokerSettings, dialMs: number, signal?: AbortSignal): Promise<Discovered> {
  return new Discovery(settings, dialMs).run(signal);
}
