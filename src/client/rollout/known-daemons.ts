// Two names can lead to one daemon, which a rollout must not take through its steps twice.
// A daemon's marks start with the id of its run store, so hosts with different ids need no further question. Clones
// that keep their image's host name and machine id share an id, and only the instance in `/status` tells those apart.

import { forEachConcurrently } from '../../shared/runtime/concurrency.js';
import type { Warn } from '../../shared/text/warning.js';
import { HostClient } from '../host-client.js';
import type { DaemonStatus } from '../inspection-types.js';

/** The hosts that have given marks of one run store. */
interface StoreGroup {
  readonly firstHost: string;
  /** The hosts that have not been asked for their instance. */
  readonly unasked: Set<string>;
  /** When each of the other hosts was last asked, the earliest first. */
  readonly askedAt: Map<string, number>;
  readonly hostByInstance: Map<string, string>;
  /** Hosts are compared one at a time, so that of two names that start together exactly one is refused. */
  lastComparison: Promise<unknown>;
}

function runStoreId(mark: string): string {
  return mark.split('.', 1)[0] ?? '';
}

export class KnownDaemons {
  readonly #byStore = new Map<string, StoreGroup>();
  readonly #hostClient: HostClient;

  constructor(
    { settings, interrupter }: HostClient,
    readonly warn: Warn,
  ) {
    // A separate client has no sessions, so these requests stay off the connections that the hosts' steps are using.
    this.#hostClient = new HostClient(settings, interrupter);
  }

  /** Registers a host that has begun its steps. A daemon of release 0.1.0 gives no mark, and so is not recognised. */
  register(host: string, mark: string | undefined): void {
    if (mark === undefined) return;
    const group = this.#groupFor(host, mark);
    if (!group.askedAt.has(host)) group.unasked.add(host);
  }

  /** Returns the name under which this host's daemon has already begun its steps. If none has, registers the host. */
  async findEarlierName(host: string, mark: string | undefined): Promise<string | undefined> {
    if (mark === undefined) return undefined;
    const group = this.#groupFor(host, mark);
    const isAlone = group.firstHost === host && group.askedAt.size === 0 && group.unasked.size <= 1;
    if (isAlone) {
      this.register(host, mark);
      return undefined;
    }

    const status = await this.#fetchStatus(host);
    if (typeof status === 'string' || status.instance === undefined) {
      this.#warnOfHiddenStatus(host, group.firstHost);
      this.register(host, mark);
      return undefined;
    }
    const { instance, uptimeSeconds } = status;
    const daemonStartedBy = performance.now() - uptimeSeconds * 1000;
    const compared = group.lastComparison.then(async () => {
      await this.#refreshInstances(group, daemonStartedBy, host);
      const earlier = group.hostByInstance.get(instance);
      if (earlier !== undefined && earlier !== host) return earlier;
      this.#recordInstance(group, host, performance.now(), instance);
      return undefined;
    });
    group.lastComparison = compared;
    return compared;
  }

  #groupFor(host: string, mark: string): StoreGroup {
    const group = this.#byStore.get(runStoreId(mark)) ?? {
      firstHost: host,
      unasked: new Set(),
      askedAt: new Map(),
      hostByInstance: new Map(),
      lastComparison: Promise.resolve(),
    };
    this.#byStore.set(runStoreId(mark), group);
    return group;
  }

  /** Asks each host that has not given its instance since `time`, because its daemon may have restarted since. */
  async #refreshInstances(group: StoreGroup, time: number, except: string): Promise<void> {
    const hosts = [...group.unasked];
    for (const [host, askedAt] of group.askedAt) {
      if (askedAt >= time) break;
      hosts.push(host);
    }
    const askedAt = performance.now();
    const ask = async (host: string): Promise<void> => {
      const status = await this.#fetchStatus(host);
      // A host that is down needs no warning, since it cannot be the daemon that has just answered.
      if (status === 'hidden') this.#warnOfHiddenStatus(host, except);
      this.#recordInstance(group, host, askedAt, typeof status === 'string' ? undefined : status.instance);
    };
    const { settings, interrupter } = this.#hostClient;
    const others = hosts.filter((host) => host !== except);
    await forEachConcurrently(others, settings.fanout, ask, interrupter.interrupt);
  }

  #recordInstance(group: StoreGroup, host: string, askedAt: number, instance: string | undefined): void {
    group.unasked.delete(host);
    group.askedAt.delete(host);
    group.askedAt.set(host, askedAt);
    if (instance !== undefined && !group.hostByInstance.has(instance)) group.hostByInstance.set(instance, host);
  }

  #warnOfHiddenStatus(host: string, other: string): void {
    const message = `${host} has the run store of ${other} and does not give its /status, so it may be the same daemon and run twice`;
    this.warn({ code: 'same_daemon_unknown', message });
  }

  async #fetchStatus(host: string): Promise<DaemonStatus | 'down' | 'hidden'> {
    const reply = await this.#hostClient.getStatus(host, this.#hostClient.settings.connectMs);
    if ('page' in reply) return reply.page;
    return reply.outcome === 'unreachable' ? 'down' : 'hidden';
  }
}
