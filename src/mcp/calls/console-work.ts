import { setTimeout as sleep } from 'node:timers/promises';
import { groupPage, type JobDetail, jobDetail, preview } from '../../console/replies.js';
import { isActive } from '../../console/states.js';
import { InputError } from '../../text/errors.js';
import { quoted } from '../../text/printable.js';
import { type ConsoleClient, ConsoleSilence } from '../console-client.js';
import type { GroupRange, Order, Outcome, Standing, Work } from './call.js';

const POLL_MS = 500;
const FILING_TRIES = 3;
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

  /** The request for the job, checked by the console. A tool that is said to only read never files a change. */
  static async prepare({ tool, hosts, input, reason }: Order, client: ConsoleClient): Promise<object> {
    const rollout = tool.isReadOnly ? undefined : { window: 1 };
    const body = { hosts, command: tool.command, ...input, rollout, note: reason };
    const { id, read_only: isRead } = await client.ask('/preview', preview, { body });
    if (isRead || !tool.isReadOnly) return { ...body, preview: id };
    throw new InputError(`${quoted(tool.command)} now changes things on some of these hosts; list the tools again`);
  }

  /** The key makes it one job, however often it is sent. */
  static async file(body: object, idempotencyKey: string, client: ConsoleClient): Promise<ConsoleWork> {
    for (let tries = 1; ; tries++) {
      try {
        return new ConsoleWork(await client.ask('/jobs', jobDetail, { body, idempotencyKey }), client);
      } catch (error) {
        if (!(error instanceof ConsoleSilence) || tries === FILING_TRIES) throw error;
      }
      await sleep(POLL_MS);
    }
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
    const { id, command, approved_by: approvedBy } = this.job;
    const { standing } = this;
    const range = `offset=${first - 1}&limit=${Math.min(max, MAX_GROUPS_ASKED)}`;
    const page = await this.client.ask(`/jobs/${id}/groups?${range}`, groupPage, { signal });
    const groups = page.groups.map(({ hosts, count, id: _id, differences, ...answer }) => ({ answer, hosts, count }));
    const link = this.client.linkTo(id);
    return { ...standing, command, link, approvedBy: approvedBy ?? undefined, groups, groupCount: page.total };
  }

  async #refresh(signal: AbortSignal): Promise<void> {
    this.job = await this.client.ask(`/jobs/${this.job.id}?results=none`, jobDetail, { signal });
  }
}
