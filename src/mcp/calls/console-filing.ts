import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import {
  type JobDetail,
  type JobSummary,
  jobDetail,
  jobPage,
  type Preview,
  preview,
  session,
} from '../../console/replies.js';
import { isActive } from '../../console/states.js';
import { InputError } from '../../text/errors.js';
import { quoted } from '../../text/printable.js';
import { type ConsoleClient, ConsoleRefusal } from '../console-client.js';
import type { Order } from './call.js';

const TRIES = 3;
const PAUSE_MS = 500;
/** The console gives these only after it has looked for the key, so they show that no earlier try made a job. */
const PROOFS_OF_NO_JOB = ['bad_request', 'conflict', 'disk_full'];

/** The latest jobs that the agent's user has asked for, whichever run of this program filed them. */
export async function ownJobs(client: ConsoleClient, signal?: AbortSignal): Promise<JobSummary[]> {
  const question = signal ? { signal } : {};
  const { user } = await client.ask('/session', session, question);
  const { jobs } = await client.ask(`/jobs?${new URLSearchParams({ user })}`, jobPage, question);
  return jobs.filter(({ requested_by: requester }) => requester === user);
}

/** The request for one job. Its key makes it one job, however often it is sent. */
export class ConsoleFiling {
  /** A try has had no answer, and nothing has shown since that it made no job. */
  isInDoubt = false;
  readonly #idempotencyKey = randomUUID();

  private constructor(
    readonly body: object,
    readonly checked: Preview,
    readonly client: ConsoleClient,
  ) {}

  /** Has the console check it. A tool that is said to only read never files a change. */
  static async prepare({ tool, hosts, input, reason }: Order, client: ConsoleClient): Promise<ConsoleFiling> {
    const rollout = tool.isReadOnly ? undefined : { window: 1 };
    const body = { hosts, command: tool.command, ...input, rollout, note: reason };
    const checked = await client.ask('/preview', preview, { body });
    if (checked.read_only || !tool.isReadOnly)
      return new ConsoleFiling({ ...body, preview: checked.id }, checked, client);
    throw new InputError(`${quoted(tool.command)} now changes things on some of these hosts; list the tools again`);
  }

  /** The id of a change that is the same and has not ended. Secrets and standard input cannot be compared. */
  async findOpenTwin(): Promise<string | undefined> {
    const { checked } = this;
    if (checked.read_only || checked.stdin !== null || checked.secret_params.length > 0) return undefined;
    const gistOf = ({ command, hosts, args, params }: Preview | JobSummary): unknown => [command, hosts, args, params];
    const open = (await ownJobs(this.client)).filter(({ state }) => isActive(state));
    return open.find((job) => isDeepStrictEqual(gistOf(job), gistOf(checked)))?.id;
  }

  async send(): Promise<JobDetail> {
    for (let tries = 1; ; tries++) {
      try {
        return await this.client.ask('/jobs', jobDetail, { body: this.body, idempotencyKey: this.#idempotencyKey });
      } catch (error) {
        const refusal = error instanceof ConsoleRefusal ? error : undefined;
        this.isInDoubt = refusal ? this.isInDoubt && !PROOFS_OF_NO_JOB.includes(refusal.reason) : true;
        if (refusal || tries === TRIES) throw error;
      }
      await sleep(PAUSE_MS);
    }
  }
}
