import { setTimeout as sleep } from 'node:timers/promises';
import { groupPage, type JobDetail, jobDetail } from '../../console/api/replies.js';
import { isActive } from '../../jobs/states.js';
import { type ConsoleClient, ConsoleSilence } from '../console-client.js';
import type { GroupRange, Outcome, Standing, Work } from './call.js';

const POLL_MS = 500;
const MAX_GROUPS_ASKED = 50;
/** The result is asked for after the wait, and must still come within the client's minute. */
const RESULT_MS = 5000;

/** A job in the console. It outlives this program, so all that is known of it is asked for. */
export class ConsoleWork implements Work {
  readonly bytes = 0;

  constructor(
    public job: JobDetail,
    readonly client: ConsoleClient,
  ) {}

  static async find(id: string, client: ConsoleClient, signal: AbortSignal): Promise<ConsoleWork> {
    return new ConsoleWork(await client.ask(`/jobs/${id}?results=none`, jobDetail, { signal }), client);
  }

  get standing(): Standing {
    const { state, counts, message } = this.job;
    return { state, counts, message: message ?? undefined };
  }

  async wait(signal: AbortSignal, outlastsApproval: boolean): Promise<void> {
    const goesOn = (): boolean => (outlastsApproval ? isActive(this.job.state) : this.job.state === 'running');
    while (goesOn() && !signal.aborted) {
      try {
        await sleep(POLL_MS, undefined, { signal });
        await this.#refresh(signal);
      } catch (error) {
        // A console that restarts is waited for. If it is still away at the end, `outcome` says so.
        if (!signal.aborted && !(error instanceof ConsoleSilence)) throw error;
      }
    }
  }

  /** A change belongs to the console's users now, and they can stop it there. */
  cancel(): void {
    const { id, read_only: isRead, state } = this.job;
    if (isRead && isActive(state)) this.client.ask(`/jobs/${id}/stop`, jobDetail, { body: {} }).catch(() => {});
  }

  async outcome({ first, max }: GroupRange): Promise<Outcome> {
    const signal = AbortSignal.timeout(RESULT_MS);
    await this.#refresh(signal);
    const { id, command, approved_by: approvedBy, read_only: isRead } = this.job;
    const { standing } = this;
    const range = `offset=${first - 1}&limit=${Math.min(max, MAX_GROUPS_ASKED)}`;
    const page = await this.client.ask(`/jobs/${id}/groups?${range}`, groupPage, { signal });
    const groups = page.groups.map(({ hosts, count, id: _id, differences, ...answer }) => ({ answer, hosts, count }));
    const link = this.client.linkTo(id);
    return { ...standing, command, isRead, link, approvedBy: approvedBy ?? undefined, groups, groupCount: page.total };
  }

  async #refresh(signal: AbortSignal): Promise<void> {
    this.job = await this.client.ask(`/jobs/${this.job.id}?results=none`, jobDetail, { signal });
  }
}
