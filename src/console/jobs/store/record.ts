// The format of a job's record, job.json.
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

/**
 * A job's specification: exactly what it runs, and where. It never changes, so an approval covers exactly this. The
 * record stores it under the key `work`.
 */
const jobSpec = z.object({
  hosts: texts,
  folded_hosts: text,
  command: text,
  args: texts,
  /** The parameters that are sent, including the pinned defaults. A secret's value is `***`. */
  params,
  secret_params: texts,
  /** `step_params` and `defaults` are `null` for a job of format 1, which did not record them. */
  step_params: z.nullable(stepParams),
  defaults: z.nullable(z.array(storedDefault)),
  /** The job's commands that are `read_only` on at least one host. */
  reads: texts,
  stdin: textOrNull,
  /**
   * True if some step is not `read_only` on some host. If false, each daemon is told to refuse a command that is not
   * `read_only`.
   */
  changes: z.boolean(),
  /** What a step restarts, according to its definition. */
  restarts: textOrNull,
  /** This is `null` for a plain read. */
  rollout: z.nullable(rolloutSettings),
  /** How many seconds to wait for one step, or `null` for no limit. */
  timeout: z.nullable(z.number()),
});

/** The part of a record that a request to resume replaces. */
const jobStatus = z.object({
  state: z.enum(JOB_STATES),
  message: textOrNull,
  approved_by: textOrNull,
  attempt,
  /** The hosts that the attempt leaves out. */
  excluded: texts,
});

/** A request whose end the console did not see. `until` is the time by which it should have ended. */
const unconfirmedRequest = z.object({ host: text, key: textOrNull, until: text });

const jobRecord = z.extend(jobStatus, {
  foca_job: z.literal(FORMAT_VERSION),
  id: text,
  requested_by: text,
  note: textOrNull,
  /** Digests of the user's `Idempotency-Key`, of the request without its secrets, and of the secrets. */
  idempotency: z.nullable(
    z.object({ key: text, request: text, secrets: z.optional(z.object({ salt: text, digest: text })) }),
  ),
  work: jobSpec,
  plan: z.nullable(plan),
  command_line: text,
  created_at: text,
  started_at: textOrNull,
  ended_at: textOrNull,
  counts,
  /** How many attempts have been asked for, whether or not they began. */
  attempts: z.int(),
  /** True once a user has told the attempt to stop. */
  is_stopping: z.boolean(),
  /** True once the journal has been started. If the file is then missing, nobody can tell what has run. */
  has_journal: z.boolean(),
  /** The commands for which the job has needed approval. */
  gated: texts,
  /** When the wait for approval expires or, after an approval, when that approval expires. */
  expires_at: textOrNull,
  /** The status to return to if a resume is not approved. */
  before_resume: z.nullable(jobStatus),
  /** The unconfirmed requests, which may still be running on their hosts. */
  in_doubt: z.array(unconfirmedRequest),
  timeline: z.array(timelineEntry),
  /** The texts in `message` and `timeline` that come from the console's own files, and may name any host. */
  fleet_texts: texts,
});

const formatOne = z.extend(z.omit(jobRecord, { fleet_texts: true }), {
  foca_job: z.literal(1),
  work: z.omit(jobSpec, { step_params: true, defaults: true, reads: true }),
});

export type ParamDefault = z.output<typeof storedDefault>;
export type JobSpec = z.output<typeof jobSpec>;
export type UnconfirmedRequest = z.output<typeof unconfirmedRequest>;
export type JobRecord = z.output<typeof jobRecord>;

export const OTHER_STEPS = ['before', 'check', 'after'] as const;

type StepFields = Pick<JobSpec, 'command' | 'rollout'>;

/** Returns each of a job's steps with the name of its command. */
export function stepCommands({ command, rollout }: StepFields): [step: StepName, command: string][] {
  const others = OTHER_STEPS.flatMap((step): [StepName, string][] => {
    const name = rollout?.[step]?.[0];
    return name === undefined ? [] : [[step, name]];
  });
  return [['command', command], ...others];
}

/** Returns the name of every command that a job runs. */
export function commandNames(spec: StepFields): string[] {
  return [...new Set(stepCommands(spec).map(([, command]) => command))];
}

function upgradeFormatOne({ work, ...rest }: z.output<typeof formatOne>): JobRecord {
  const reads = work.changes ? [] : commandNames(work);
  const spec = { ...work, step_params: null, defaults: null, reads };
  return { ...rest, foca_job: FORMAT_VERSION, work: spec, fleet_texts: [] };
}

/** Parses a record of any format so far. Returns `undefined` if the record is damaged. */
export function parseRecord(json: unknown): JobRecord | undefined {
  const { data: earlier } = formatOne.safeParse(json);
  return earlier ? upgradeFormatOne(earlier) : jobRecord.safeParse(json).data;
}

/** How long after its deadline a host is still asked about an unconfirmed request. */
const UNCONFIRMED_GRACE_MS = 86_400_000;

export function recentUnconfirmedRequests({ in_doubt: requests }: JobRecord): UnconfirmedRequest[] {
  return requests.filter(({ until }) => Date.parse(until) + UNCONFIRMED_GRACE_MS > Date.now());
}
