import { setTimeout as sleep } from 'node:timers/promises';
import type { HostStatus } from '../index.js';
import type { Fleet } from '../jobs/hosts/fleet.js';
import { type Listings, shortTimeoutClient } from '../jobs/hosts/listings.js';
import type { Log } from '../jobs/log.js';
import { reasonOf } from '../shared/text/errors.js';
import { shortened } from '../shared/text/printable.js';
import type { FleetHost } from './api/replies.js';

const LEAST_REST_MS = 3000;
const LONGEST_REST_MS = 120_000;
/** The rest between rounds is this many times as long as a round, so that a large fleet is not asked all the time. */
const REST_FACTOR = 5;
const PATIENCE_MS = 1000;

function fleetHostOf({ host, ok, outcome, message, status }: HostStatus): FleetHost {
  const expiresAt = new Date(status?.tlsExpires ?? Number.NaN);
  const why = status ? message : [outcome, message].filter(Boolean).join(': ');
  return {
    host,
    answering: status !== undefined,
    ok,
    message: why ? shortened(why, 300) : null,
    // The copy lets go of the long string that a slice would keep alive.
    version: status ? Buffer.from(shortened(status.version, 40)).toString() : null,
    last_reload_ok: status?.lastReloadOk ?? null,
    tls_expires: Number.isNaN(expiresAt.getTime()) ? null : expiresAt.toISOString(),
  };
}

/** Asks every host how it is and what it offers, but only while somebody looks. */
export class Survey {
  checkedAt: Date | undefined;
  /** Why the latest round could not be made. */
  fault: string | undefined;
  #statuses = new Map<string, FleetHost>();
  #round: Promise<void> | undefined;
  #restsUntil = 0;

  constructor(
    readonly fleet: Fleet,
    readonly listings: Listings,
    readonly log: Log,
    readonly onRound: () => Promise<void>,
  ) {}

  get isChecking(): boolean {
    return this.#round !== undefined;
  }

  statusOf(host: string): FleetHost {
    const unknown = { answering: null, ok: false, message: null, version: null, last_reload_ok: null };
    return this.#statuses.get(host) ?? { host, ...unknown, tls_expires: null };
  }

  /** Starts a round if one is due, and gives it a moment to end. */
  async look(): Promise<void> {
    const isDue = !this.#round && performance.now() >= this.#restsUntil;
    if (isDue) this.start();
    if (!isDue && this.checkedAt) return;
    await Promise.race([this.#round, sleep(PATIENCE_MS, undefined, { ref: false })]);
  }

  start(): void {
    const startedAt = performance.now();
    this.#round ??= this.#askAll().finally(() => {
      const restMs = (performance.now() - startedAt) * REST_FACTOR;
      this.#restsUntil = performance.now() + Math.min(LONGEST_REST_MS, Math.max(LEAST_REST_MS, restMs));
      this.#round = undefined;
    });
  }

  async #askAll(): Promise<void> {
    const { fleet, listings } = this;
    try {
      const { hosts } = await fleet.scope();
      const present = new Set(hosts);
      this.#statuses = new Map([...this.#statuses].filter(([host]) => present.has(host)));
      listings.keepOnly(hosts);
      const onHost = (report: HostStatus): unknown => this.#statuses.set(report.host, fleetHostOf(report));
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
