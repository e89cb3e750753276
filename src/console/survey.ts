import { setTimeout as sleep } from 'node:timers/promises';
import type { HostStatus } from '../index.js';
import type { Fleet } from '../jobs/hosts/fleet.js';
import { type Listings, shortTimeoutClient } from '../jobs/hosts/listings.js';
import { reachableHosts } from '../jobs/hosts/scope-hosts.js';
import type { Log } from '../jobs/log.js';
import { reasonOf } from '../shared/text/errors.js';
import { shortened } from '../shared/text/printable.js';
import type { FleetHost } from './api/replies.js';

const MIN_PAUSE_MS = 3000;
const MAX_PAUSE_MS = 120_000;
/** The pause between rounds is this many times as long as a round, so that a large fleet is not asked all the time. */
const PAUSE_FACTOR = 5;
/** How long a request waits for a round before it is answered with what is known. */
const MAX_WAIT_MS = 1000;

function summarizeStatus({ host, ok, outcome, message, status }: HostStatus): FleetHost {
  const expiresAt = new Date(status?.tlsExpires ?? Number.NaN);
  const why = status ? message : [outcome, message].filter(Boolean).join(': ');
  return {
    host,
    answering: status !== undefined,
    ok,
    message: why ? shortened(why, 300) : null,
    // The text is copied, because a slice would keep the host's whole reply in memory.
    version: status ? Buffer.from(shortened(status.version, 40)).toString() : null,
    last_reload_ok: status?.lastReloadOk ?? null,
    tls_expires: Number.isNaN(expiresAt.getTime()) ? null : expiresAt.toISOString(),
  };
}

/**
 * Asks every host for its status and its commands, in rounds. A round starts only when a page or a client needs one.
 */
export class Survey {
  checkedAt: Date | undefined;
  /** Why the latest round could not be made. */
  fault: string | undefined;
  #statuses = new Map<string, FleetHost>();
  #round: Promise<void> | undefined;
  #nextRoundAt = 0;

  constructor(
    readonly fleet: Fleet,
    readonly listings: Listings,
    readonly log: Log,
    readonly onRound: () => Promise<void>,
  ) {}

  get isChecking(): boolean {
    return this.#round !== undefined;
  }

  lastStatus(host: string): FleetHost {
    const unknown = { answering: null, ok: false, message: null, version: null, last_reload_ok: null };
    return this.#statuses.get(host) ?? { host, ...unknown, tls_expires: null };
  }

  /** Starts a round if one is due, and gives it a moment to end. */
  async refreshIfDue(): Promise<void> {
    const isDue = !this.#round && performance.now() >= this.#nextRoundAt;
    if (isDue) this.start();
    if (!isDue && this.checkedAt) return;
    await Promise.race([this.#round, sleep(MAX_WAIT_MS, undefined, { ref: false })]);
  }

  start(): void {
    const startedAt = performance.now();
    this.#round ??= this.#askAll().finally(() => {
      const pauseMs = (performance.now() - startedAt) * PAUSE_FACTOR;
      this.#nextRoundAt = performance.now() + Math.min(MAX_PAUSE_MS, Math.max(MIN_PAUSE_MS, pauseMs));
      this.#round = undefined;
    });
  }

  async #askAll(): Promise<void> {
    const { fleet, listings } = this;
    try {
      const hosts = reachableHosts(await fleet.scope());
      const present = new Set(hosts);
      this.#statuses = new Map([...this.#statuses].filter(([host]) => present.has(host)));
      listings.keepOnly(hosts);
      const onHost = (report: HostStatus): unknown => this.#statuses.set(report.host, summarizeStatus(report));
      await Promise.all([
        shortTimeoutClient(fleet).status(hosts, { onHost, signal: fleet.closing }),
        listings.refresh(hosts),
      ]);
      this.checkedAt = new Date();
      this.fault = undefined;
      await this.onRound();
    } catch (error) {
      this.fault = reasonOf(error);
      if (!fleet.closing.aborted) this.log.warn(`cannot ask the hosts: ${this.fault}`);
    }
  }
}
