import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type JobDetail, jobDetail, type Preview, preview } from '../../console/api/replies.js';
import { InputError } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { type ConsoleClient, ConsoleRefusal } from '../console-client.js';
import type { ResolvedCall } from './tracked-job.js';

const MAX_TRIES = 3;
const RETRY_PAUSE_MS = 500;
/**
 * The console gives these errors only after it has looked up the idempotency key, so they prove that no earlier try
 * made a job.
 */
const PROOFS_OF_NO_JOB = ['bad_request', 'conflict', 'disk_full'];

/** Submits one job to the console. Its idempotency key makes it one job, however often it is sent. */
export class JobSubmission {
  /** Whether a try went unanswered, and nothing has since proved that it made no job. */
  isUnconfirmed = false;
  readonly #idempotencyKey = randomUUID();

  private constructor(
    readonly body: object,
    readonly checked: Preview,
    readonly client: ConsoleClient,
  ) {}

  /** Has the console preview the job. A tool that is announced as read-only never submits a change. */
  static async prepare({ tool, hosts, input, reason }: ResolvedCall, client: ConsoleClient): Promise<JobSubmission> {
    const rollout = tool.isReadOnly ? undefined : { window: 1 };
    const body = { hosts, command: tool.command, ...input, rollout, note: reason };
    const checked = await client.ask('/preview', preview, { body });
    if (checked.read_only || !tool.isReadOnly)
      return new JobSubmission({ ...body, preview: checked.id }, checked, client);
    throw new InputError(`${quoted(tool.command)} now changes things on some of these hosts; list the tools again`);
  }

  async send(): Promise<JobDetail> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.client.ask('/jobs', jobDetail, { body: this.body, idempotencyKey: this.#idempotencyKey });
      } catch (error) {
        const refusal = error instanceof ConsoleRefusal ? error : undefined;
        if (!refusal) this.isUnconfirmed = true;
        else if (PROOFS_OF_NO_JOB.includes(refusal.reason)) this.isUnconfirmed = false;
        if (refusal || tries === MAX_TRIES) throw error;
      }
      await sleep(RETRY_PAUSE_MS);
    }
  }
}
