// A job as it is kept in job.json.
import * as z from 'zod/mini';
import { attempt, counts, params, plan, rolloutSettings, timelineEntry } from '../replies.js';
import { JOB_STATES } from '../states.js';

export const FORMAT_VERSION = 1;

const text = z.string();
const textOrNull = z.nullable(text);
const texts = z.readonly(z.array(text));

/** What a job does. It never changes, so an approval holds for exactly this. */
const work = z.object({
  hosts: texts,
  folded_hosts: text,
  command: text,
  args: texts,
  /** A secret's value is `***`. */
  params,
  secret_params: texts,
  stdin: textOrNull,
  /** Absent for a job that only reads. */
  rollout: z.nullable(rolloutSettings),
  /** Seconds to wait for one step; `null` for ever. */
  timeout: z.nullable(z.number()),
});

const standing = z.object({ state: z.enum(JOB_STATES), message: textOrNull, approved_by: textOrNull });

export const jobRecord = z.extend(standing, {
  foca_job: z.literal(FORMAT_VERSION),
  id: text,
  requested_by: text,
  note: textOrNull,
  /** Digests of the user's `Idempotency-Key`, and of the request without its secrets. */
  idempotency: z.nullable(z.object({ key: text, request: text })),
  work,
  plan: z.nullable(plan),
  command_line: text,
  created_at: text,
  started_at: textOrNull,
  ended_at: textOrNull,
  counts,
  attempt,
  /** The hosts that the attempt takes out. */
  excluded: texts,
  /** The commands for which it has needed approval. */
  gated: texts,
  /** When the wait for an approval ends, or the approval that was given. */
  expires_at: textOrNull,
  /** What to go back to if a resume is not approved. */
  before_resume: z.nullable(standing),
  /** Requests that may still be running on their hosts, and until when. */
  in_doubt: z.array(z.object({ host: text, key: text, until: text })),
  timeline: z.array(timelineEntry),
});

export type Work = z.output<typeof work>;
export type JobRecord = z.output<typeof jobRecord>;

export const OTHER_STEPS = ['before', 'check', 'after'] as const;

/** The name of every command that a job runs. */
export function commandsOf({ command, rollout }: Pick<Work, 'command' | 'rollout'>): string[] {
  const others = OTHER_STEPS.flatMap((step) => rollout?.[step]?.[0] ?? []);
  return [...new Set([command, ...others])];
}
