import { setTimeout as sleep } from 'node:timers/promises';
import type { SSEStreamingApi } from 'hono/streaming';
import { isActive } from '../../jobs/states.js';
import type { HostsEvent } from '../api/replies.js';
import type { Job } from '../jobs/store/job.js';
import type { JobRecord } from '../jobs/store/record.js';
import { detailOf } from '../jobs/views/job-views.js';
import type { Services } from '../services.js';
import type { Rights } from '../users/rights.js';
import type { Env } from './call.js';

/** Changes are gathered for this long, so that a large job is a few events a second. */
const GATHER_MS = 150;
const PING_MS = 10_000;

/**
 * Tells one reader about one job. It keeps no queue: each event is what has changed since the one before, so a slow
 * reader gets fewer of them and holds up nobody.
 */
export class JobEvents {
  readonly #versions = new Map<string, string>();
  #sentRecord: JobRecord | undefined;
  #hasNews = true;
  #isOver = false;
  #stopListening: () => void = () => {};
  #wake: () => void = () => {};

  constructor(
    readonly job: Job,
    readonly reader: Pick<Env['Variables'], 'tokenHash' | 'isLoggedIn'>,
    readonly services: Services,
  ) {}

  /** The reader has left. */
  end(): void {
    this.#isOver = true;
    this.#stopListening();
    this.#wake();
  }

  async send(stream: SSEStreamingApi): Promise<void> {
    this.#stopListening = this.job.onNews(() => {
      this.#hasNews = true;
      this.#wake();
    });
    try {
      for (let rights = await this.#rights(); rights && !this.#isOver; rights = await this.#rights()) {
        const { record } = this.job;
        await (this.#hasNews ? this.#sendChanges(stream, rights) : stream.write(': still here\n\n'));
        if (!isActive(record.state)) {
          await stream.writeSSE({ event: 'end', data: JSON.stringify({ state: record.state }) });
          return;
        }
        await this.#waitForNews();
      }
    } finally {
      this.#stopListening();
    }
  }

  /** Nothing once the reader has logged out, or a reload has taken the job out of their sight. */
  async #rights(): Promise<Rights | undefined> {
    const { access, fleet } = this.services;
    const user = this.reader.isLoggedIn() ? access.findUser(this.reader.tokenHash) : undefined;
    const rights = user && (await access.rightsForUser(user.name, fleet.lastScope));
    return rights?.maySee(this.job.record) ? rights : undefined;
  }

  async #sendChanges(stream: SSEStreamingApi, rights: Rights): Promise<void> {
    const { job } = this;
    const { runner } = this.services;
    this.#hasNews = false;
    const detail = job.record === this.#sentRecord ? undefined : detailOf(job, runner, rights);
    this.#sentRecord = job.record;
    const hosts = runner.hostsOf(job);
    const changed: HostsEvent = { counts: hosts.counts(), hosts: [] };
    for (const host of job.record.work.hosts) {
      const version = hosts.versionOf(host);
      if (this.#versions.get(host) === version) continue;
      this.#versions.set(host, version);
      changed.hosts.push(hosts.tileOf(host));
    }
    if (detail) await stream.writeSSE({ event: 'job', data: JSON.stringify(detail) });
    if (changed.hosts.length > 0) await stream.writeSSE({ event: 'hosts', data: JSON.stringify(changed) });
  }

  async #waitForNews(): Promise<void> {
    if (isActive(this.job.record.state)) await sleep(GATHER_MS);
    if (this.#hasNews || this.#isOver) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
      timer = setTimeout(resolve, PING_MS);
    });
    clearTimeout(timer);
  }
}
