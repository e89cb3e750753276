import { setTimeout as sleep } from 'node:timers/promises';
import type { SSEStreamingApi } from 'hono/streaming';
import { isActive } from '../../jobs/states.js';
import type { HostsEvent } from '../api/replies.js';
import type { Job } from '../jobs/store/job.js';
import type { JobRecord } from '../jobs/store/record.js';
import { jobDetail } from '../jobs/views/job-views.js';
import type { Services } from '../services.js';
import type { Rights } from '../users/rights.js';
import type { Env } from './call.js';

/** Changes are batched for this long, so that even a large job sends only a few events a second. */
const BATCH_MS = 150;
const PING_MS = 10_000;

/**
 * Streams the changes of one job to one reader, as server-sent events. Each event holds what has changed since the
 * previous one, so there is no queue: a slow reader gets fewer events, and delays nobody.
 */
export class JobEvents {
  readonly #sentVersions = new Map<string, string>();
  #sentRecord: JobRecord | undefined;
  #hasChanges = true;
  #hasReaderLeft = false;
  #unsubscribe: () => void = () => {};
  #wake: () => void = () => {};

  constructor(
    readonly job: Job,
    readonly reader: Pick<Env['Variables'], 'tokenHash' | 'isLoggedIn'>,
    readonly services: Services,
  ) {}

  /** Ends the stream after the reader has disconnected. */
  end(): void {
    this.#hasReaderLeft = true;
    this.#unsubscribe();
    this.#wake();
  }

  async send(stream: SSEStreamingApi): Promise<void> {
    this.#unsubscribe = this.job.subscribe(() => {
      this.#hasChanges = true;
      this.#wake();
    });
    try {
      for (;;) {
        const rights = await this.#currentRights();
        if (!rights || this.#hasReaderLeft) return;
        const { record } = this.job;
        if (this.#hasChanges) await this.#sendChanges(stream, rights);
        else await stream.write(': still here\n\n');
        if (!isActive(record.state)) {
          await stream.writeSSE({ event: 'end', data: JSON.stringify({ state: record.state }) });
          return;
        }
        await this.#waitForChanges();
      }
    } finally {
      this.#unsubscribe();
    }
  }

  /** Returns `undefined` once the reader has logged out, or a reload has taken away their right to see the job. */
  async #currentRights(): Promise<Rights | undefined> {
    const { access, fleet } = this.services;
    const user = this.reader.isLoggedIn() ? access.findUser(this.reader.tokenHash) : undefined;
    const rights = user && (await access.rightsForUser(user.name, fleet.lastScope));
    return rights?.maySee(this.job.record) ? rights : undefined;
  }

  async #sendChanges(stream: SSEStreamingApi, rights: Rights): Promise<void> {
    const { job } = this;
    const { runner } = this.services;
    this.#hasChanges = false;
    const detail = job.record === this.#sentRecord ? undefined : jobDetail(job, runner, rights);
    this.#sentRecord = job.record;
    const hosts = runner.jobHosts(job);
    const changed: HostsEvent = { counts: hosts.counts(), hosts: [] };
    for (const host of job.record.work.hosts) {
      const version = hosts.tileVersion(host);
      if (this.#sentVersions.get(host) === version) continue;
      this.#sentVersions.set(host, version);
      changed.hosts.push(hosts.tile(host));
    }
    if (detail) await stream.writeSSE({ event: 'job', data: JSON.stringify(detail) });
    if (changed.hosts.length > 0) await stream.writeSSE({ event: 'hosts', data: JSON.stringify(changed) });
  }

  async #waitForChanges(): Promise<void> {
    if (isActive(this.job.record.state)) await sleep(BATCH_MS);
    if (this.#hasChanges || this.#hasReaderLeft) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      timer = setTimeout(resolve, PING_MS);
    });
    clearTimeout(timer);
  }
}
