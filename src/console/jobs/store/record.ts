// A job as it is kept in job.json.
import * as z from 'zod/mini';
import type { StepName } from '../../../index.js';
import { JOB_STATES } from '../../../jobs/states.js';
import {
  attempt,
  counts,
  paramDefault,
  params,
  plan,
  rolloutSettings,
  stepParams,
  timelineEntry,
} from '../../api/replies.js';

export const FORMAT_VERSION = 2;

const text = z.string();
const textOrNull = z.nullable(text);
const texts = z.readonly(z.array(text));

const storedDefault = z.extend(paramDefault, { hosts: z.nullable(texts) });

/** What a job does. It never changes, so an approval holds for exactly this. */
const work = z.object({
  hosts: texts,
  folded_hosts: text,
  command: text,
  args: texts,
  /** With the defaults that are sent. A secret's value is `***`. */
  params,
  secret_params: texts,
  /** These two are `null` for a job of format 1, which did not note them. */
  step_params: z.nullable(stepParams),
  defaults: z.nullable(z.array(storedDefault)),
  /** Those of its commands that say `read_only` on some host. */
  reads: texts,
  stdin: textOrNull,
  /** Some step does not say `read_only` on some host. Otherwise each daemon is told to refuse one that does not. */
  changes: z.boolean(),
  /** What a step says that it restarts. */
  restarts: textOrNull,
  /** `null` for a plain read. */
  rollout: z.nullable(rolloutSettings),
  /** Seconds to wait for one step; `null` for ever. */
  timeout: z.nullable(z.number()),
});

const standing = z.object({
  state: z.enum(JOB_STATES),
  message: textOrNull,
  approved_by: textOrNull,
  attempt,
  /** The hosts that the attempt takes out. */
  excluded: texts,
});

const jobRecord = z.extend(standing, {
  foca_job: z.literal(FORMAT_VERSION),
  id: text,
  requested_by: text,
  note: textOrNull,
  /** Digests of the user's `Idempotency-Key` and of the request without its secrets, and a slow one of those. */
  idempotency: z.nullable(
    z.object({ key: text, request: text, secrets: z.optional(z.object({ salt: text, digest: text })) }),
  ),
  work,
  plan: z.nullable(plan),
  command_line: text,
  created_at: text,
  started_at: textOrNull,
  ended_at: textOrNull,
  counts,
  /** How many attempts have been asked for, whether or not they began. */
  attempts: z.int(),
  /** A user has told the attempt to stop. */
  is_stopping: z.boolean(),
  /** Its journal has been begun, so without that nobody can tell what has run. */
  has_journal: z.boolean(),
  /** The commands for which it has needed approval. */
  gated: texts,
  /** When the wait for an approval ends, or the approval that was given. */
  expires_at: textOrNull,
  /** What to go back to if a resume is not approved. */
  before_resume: z.nullable(standing),
  /** Requests that may still be running on their hosts, with the time by which they should have ended. */
  in_doubt: z.array(z.object({ host: text, key: textOrNull, until: text })),
  timeline: z.array(timelineEntry),
  /** The texts in `message` and `timeline` that come from the console's own files, and may name any host. */
  fleet_texts: texts,
});

const formatOne = z.extend(z.omit(jobRecord, { fleet_texts: true }), {
  foca_job: z.literal(1),
  work: z.omit(work, { step_params: true, defaults: true, reads: true }),
});

export type Default = z.output<typeof storedDefault>;
export type Work = z.output<typeof work>;
export type JobRecord = z.output<typeof jobRecord>;

export const OTHER_STEPS = ['before', 'check', 'after'] as const;

type Steps = Pick<Work, 'command' | 'rollout'>;

/** The command of each step that a job has. */
export function stepsOf({ command, rollout }: Steps): [step: StepName, command: string][] {
  const others = OTHER_STEPS.flatMap((step): [StepName, string][] => {
    const name = rollout?.[step]?.[0];
    return name === undefined ? [] : [[step, name]];
  });
  return [['command', command], ...others];
}

/** The name of every command that a job runs. */
export function commandsOf(work: Steps): string[] {
  return [...new Set(stepsOf(work).map(([, command]) => command))];
}

function upgraded({ work, ...rest }: z.output<typeof formatOne>): JobRecord {
  const reads = work.changes ? [] : commandsOf(work);
  const newWork = { ...work, step_params: null, defaults: null, reads };
  return { ...rest, foca_job: FORMAT_VERSION, work: newWork, fleet_texts: [] };
}

/** Takes every format so far. Nothing if the record is damaged. */
export function parseRecord(json: unknown): JobRecord | undefined {
  const { data: earlier } = formatOne.safeParse(json);
  return earlier ? upgraded(earlier) : jobRecord.safeParse(json).data;
}

/** How long past its time a host is still asked about a request. */
const DOUBT_GRACE_MS = 86_400_000;

export function openDoubts({ in_doubt: doubts }: JobRecord): JobRecord['in_doubt'] {
  return doubts.filter(({ until }) => Date.parse(until) + DOUBT_GRACE_MS > Date.now());
}
