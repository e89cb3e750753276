// Two names can lead to one daemon, which a rollout must not take through its steps twice.
// A daemon's marks start with the id of its run store, so hosts with different ids need no further question. Clones
// that keep their image's host name and machine id share an id, and only the instance in `/status` tells those apart.

import type { Warn } from '../../shared/text/warning.js';
import { forEachConcurrently } from '../concurrency.js';
import { HostClient } from '../host-client.js';
import type { DaemonStatus } from '../inspection-types.js';

/** The hosts that have given marks of one run store. */
interface Lookalikes {
  readonly first: string;
  /** Those that have not been asked for their instance. */
  readonly unasked: Set<string>;
  /** When each of the others was last asked, the earliest first. */
  readonly askedAt: Map<string, number>;
  readonly hostByInstance: Map<string, string>;
  /** Hosts are compared one at a time, so that of two names that start together exactly one is refused. */
  turn: Promise<unknown>;
}

function storeOf(mark: string): string {
  return mark.split('.', 1)[0] ?? '';
}

export class KnownDaemons {
  readonly #byStore = new Map<string, Lookalikes>();
  readonly #hostClient: HostClient;

  constructor(
    { settings, interrupter }: HostClient,
    readonly warn: Warn,
  ) {
    // It has no sessions, so its questions stay off the connections that the hosts' steps are using.
    this.#hostClient = new HostClient(settings, interrupter);
  }

  /** Notes a host that has begun its steps. A daemon of release 0.1.0 gives no mark, and so is not recognised. */
  note(host: string, mark: string | undefined): void {
    if (mark === undefined) return;
    const group = this.#groupOf(host, mark);
    if (!group.askedAt.has(host)) group.unasked.add(host);
  }

  /** The name under which this host's daemon has already begun its steps. If there is none, the host is noted. */
  async earlierNameOf(host: string, mark: string | undefined): Promise<string | undefined> {
    if (mark === undefined) return undefined;
    const group = this.#groupOf(host, mark);
    const isAlone = group.first === host && group.askedAt.size === 0 && group.unasked.size <= 1;
    if (isAlone) {
      this.note(host, mark);
      return undefined;
    }

    const status = await this.#statusOf(host);
    if (typeof status === 'string' || status.instance === undefined) {
      this.#warnOfHiddenStatus(host, group.first);
      this.note(host, mark);
      return undefined;
    }
    const { instance, uptimeSeconds } = status;
    const latestStart = performance.now() - uptimeSeconds * 1000;
    const compared = group.turn.then(async () => {
      await this.#askAgain(group, latestStart, host);
      const earlier = group.hostByInstance.get(instance);
      if (earlier !== undefined && earlier !== host) return earlier;
      this.#record(group, host, performance.now(), instance);
      return undefined;
    });
    group.turn = compared;
    return compared;
  }

  #groupOf(host: string, mark: string): Lookalikes {
    const group = this.#byStore.get(storeOf(mark)) ?? {
      first: host,
      unasked: new Set(),
      askedAt: new Map(),
      hostByInstance: new Map(),
      turn: Promise.resolve(),
    };
    this.#byStore.set(storeOf(mark), group);
    return group;
  }

  /** Asks the hosts that have not said their instance since `time`, as they may have restarted. */
  async #askAgain(group: Lookalikes, time: number, except: string): Promise<void> {
    const hosts = [...group.unasked];
    for (const [host, askedAt] of group.askedAt) {
      if (askedAt >= time) break;
      hosts.push(host);
    }
    const askedAt = performance.now();
    const ask = async (host: string): Promise<void> => {
      const status = await this.#statusOf(host);
      // A host that is down is another daemon than the one which has just answered.
      if (status === 'hidden') this.#warnOfHiddenStatus(host, except);
      this.#record(group, host, askedAt, typeof status === 'string' ? undefined : status.instance);
    };
    const { settings, interrupter } = this.#hostClient;
    const others = hosts.filter((host) => host !== except);
    await forEachConcurrently(others, settings.fanout, ask, interrupter.interrupt);
  }

  #record(group: Lookalikes, host: string, askedAt: number, instance: string | undefined): void {
    group.unasked.delete(host);
    group.askedAt.delete(host);
    group.askedAt.set(host, askedAt);
    if (instance !== undefined && !group.hostByInstance.has(instance)) group.hostByInstance.set(instance, host);
  }

  #warnOfHiddenStatus(host: string, other: string): void {
    const message = `${host} has the run store of ${other} and does not give its /status, so it may be the same daemon and run twice`;
    this.warn({ code: 'same_daemon_unknown', message });
  }

  async #statusOf(host: string): Promise<DaemonStatus | 'down' | 'hidden'> {
    const reply = await this.#hostClient.getStatus(host, this.#hostClient.settings.connectMs);
    if ('page' in reply) return reply.page;
    return reply.outcome === 'unreachable' ? 'down' : 'hidden';
  }
}
