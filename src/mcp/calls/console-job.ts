import { setTimeout as sleep } from 'node:timers/promises';
import { groupPage, type JobDetail, jobDetail } from '../../console/api/replies.js';
import { isActive } from '../../jobs/states.js';
import { type ConsoleClient, ConsoleUnanswered } from '../console-client.js';
import type { GroupRange, JobReport, JobStatus, TrackedJob } from './tracked-job.js';

const POLL_MS = 500;
const MAX_GROUPS_PER_PAGE = 50;
/** The report is fetched after the wait, and must still arrive within the minute that a client waits for a reply. */
const REPORT_TIMEOUT_MS = 5000;

/** A job that runs in the console. It outlives this process, so its state is always fetched from the console. */
export class ConsoleJob implements TrackedJob {
  readonly bytes = 0;

  constructor(
    public detail: JobDetail,
    readonly client: ConsoleClient,
  ) {}

  static async find(id: string, client: ConsoleClient, signal: AbortSignal): Promise<ConsoleJob> {
    return new ConsoleJob(await client.ask(`/jobs/${id}?results=none`, jobDetail, { signal }), client);
  }

  get status(): JobStatus {
    const { state, counts, message } = this.detail;
    return { state, counts, message: message ?? undefined };
  }

  async wait(signal: AbortSignal, waitsForApproval: boolean): Promise<void> {
    const keepsWaiting = (): boolean =>
      waitsForApproval ? isActive(this.detail.state) : this.detail.state === 'running';
    while (keepsWaiting() && !signal.aborted) {
      try {
        await sleep(POLL_MS, undefined, { signal });
        await this.#refresh(signal);
      } catch (error) {
        // Polling goes on while the console restarts. If the console is still down at the end, `report` throws.
        if (!signal.aborted && !(error instanceof ConsoleUnanswered)) throw error;
      }
    }
  }

  /** Stops only a read. A change belongs to the console's users once it is submitted, and they can stop it there. */
  cancel(): void {
    const { id, read_only: isRead, state } = this.detail;
    if (isRead && isActive(state)) this.client.ask(`/jobs/${id}/stop`, jobDetail, { body: {} }).catch(() => {});
  }

  async report({ first, max }: GroupRange): Promise<JobReport> {
    const signal = AbortSignal.timeout(REPORT_TIMEOUT_MS);
    await this.#refresh(signal);
    const { id, command, approved_by: approvedBy, read_only: isRead } = this.detail;
    const { status } = this;
    const range = `offset=${first - 1}&limit=${Math.min(max, MAX_GROUPS_PER_PAGE)}`;
    const page = await this.client.ask(`/jobs/${id}/groups?${range}`, groupPage, { signal });
    const groups = page.groups.map(({ hosts, count, id: _id, differences, ...answer }) => ({ answer, hosts, count }));
    const link = this.client.linkTo(id);
    return { ...status, command, isRead, link, approvedBy: approvedBy ?? undefined, groups, groupCount: page.total };
  }

  async #refresh(signal: AbortSignal): Promise<void> {
    this.detail = await this.client.ask(`/jobs/${this.detail.id}?results=none`, jobDetail, { signal });
  }
}
