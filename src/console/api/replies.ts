// The shapes of the API's replies. The page takes its types from here, and MCP and OpenAPI take the schemas.
import * as z from 'zod/mini';
import { JOB_STATES } from '../../jobs/states.js';

const text = z.string();
const textOrNull = z.nullable(text);
const texts = z.readonly(z.array(text));
const value = z.union([z.string(), z.number(), z.boolean()]);
const values = z.union([value, z.readonly(z.array(value))]);

export const params = z.record(text, values);

export const counts = z.object({
  total: z.int(),
  ok: z.int(),
  failed: z.int(),
  unconfirmed: z.int(),
  not_run: z.int(),
  running: z.int(),
  waiting: z.int(),
});

/** Times are in seconds. */
export const rolloutSettings = z.object({
  window: z.optional(text),
  canary: z.optional(z.int()),
  max_failures: z.optional(text),
  before: z.optional(texts),
  check: z.optional(texts),
  check_timeout: z.optional(z.number()),
  after: z.optional(texts),
  expect_restart: z.optional(z.enum(['host', 'daemon'])),
  restart_timeout: z.optional(z.number()),
  pause: z.optional(z.number()),
});

const hostGroup = z.object({ hosts: text, count: z.int() });

export const plan = z.object({
  window: z.array(z.int()),
  canary: z.int(),
  max_failures: z.int(),
  wave_count: z.int(),
  first_waves: z.array(hostGroup),
});

export const timelineEntry = z.object({ time: text, event: text, user: textOrNull, detail: textOrNull });

/** One start of a job, which is either its first start or a resume. */
export const attempt = z.object({
  number: z.int(),
  asked_by: text,
  retry: z.array(z.enum(['failed', 'unconfirmed'])),
  max_failures: textOrNull,
  exclude: textOrNull,
  override_policy: z.optional(z.literal(true)),
});

/** The value that hosts use for a parameter that a step is not given. `hosts` is `null` when all hosts agree. */
export const paramDefault = z.object({
  step: z.enum(['before', 'command', 'check', 'after']),
  param: text,
  value: values,
  secret: z.boolean(),
  hosts: textOrNull,
});

/** For each step, the names of the given parameters that it gets. */
export const stepParams = z.record(text, texts);

const specSummary = {
  command: text,
  args: texts,
  params,
  hosts: text,
  read_only: z.boolean(),
};

const specDetail = {
  secret_params: texts,
  /** `step_params` and `defaults` are absent for a job of release 0.2.0, which did not record them. */
  step_params: z.optional(stepParams),
  defaults: z.optional(z.array(paramDefault)),
  restarts: textOrNull,
  stdin: textOrNull,
  rollout: z.nullable(rolloutSettings),
  plan: z.nullable(plan),
  command_line: text,
};

export const preview = z.object({
  ...specSummary,
  ...specDetail,
  id: text,
  count: z.int(),
  needs_approval: z.boolean(),
  warnings: texts,
});

export const jobSummary = z.object({
  ...specSummary,
  id: text.check(z.regex(/^[\da-z]{10,40}$/)),
  state: z.enum(JOB_STATES),
  message: textOrNull,
  note: textOrNull,
  requested_by: text,
  approved_by: textOrNull,
  created_at: text,
  started_at: textOrNull,
  ended_at: textOrNull,
  counts,
  may: z.object({ approve: z.boolean(), stop: z.boolean(), resume: z.boolean() }),
});

export const jobDetail = z.extend(jobSummary, {
  ...specDetail,
  attempt,
  expires_at: textOrNull,
  stopping: z.boolean(),
  timeline: z.array(timelineEntry),
});

export const answer = z.object({
  ok: z.boolean(),
  outcome: text,
  step: text,
  exit_code: z.nullable(z.number()),
  signal: textOrNull,
  message: textOrNull,
  stdout: text,
  stderr: text,
  step_output: text,
  truncated: z.boolean(),
});

const hostResult = z.extend(answer, { host: text, duration_ms: z.nullable(z.number()), request_id: textOrNull });

export const jobWithResults = z.extend(jobDetail, { results: z.array(hostResult) });

export const jobPage = z.object({ jobs: z.array(jobSummary), next: textOrNull });

/**
 * One host's tile on the page. Beside the final outcomes, `outcome` can be `waiting` or `running`. `tail` is the latest
 * output of a running host.
 */
const tile = z.object({ host: text, outcome: text, step: z.optional(text), tail: z.optional(text) });

export const hostsEvent = z.object({ counts, hosts: z.array(tile) });

const diffLine = z.object({ kind: z.enum(['same', 'removed', 'added', 'gap']), text });

const group = z.extend(answer, { ...hostGroup.shape, id: text, differences: z.nullable(z.array(diffLine)) });

export const groupPage = z.object({ total: z.int(), compared_with: z.nullable(hostGroup), groups: z.array(group) });

const fleetHost = z.object({
  host: text,
  answering: z.nullable(z.boolean()),
  ok: z.boolean(),
  message: textOrNull,
  version: textOrNull,
  last_reload_ok: z.nullable(z.boolean()),
  tls_expires: textOrNull,
});

const surveyStatus = { checking: z.boolean(), checked_at: textOrNull, fault: textOrNull };

export const fleet = z.object({
  ...surveyStatus,
  hosts: z.array(fleetHost),
  tags: z.array(z.object({ name: text, expression: text, values: texts, hosts: texts })),
  absent: texts,
});

const paramRules = z.object({
  name: text,
  type: text,
  description: z.optional(text),
  required: z.boolean(),
  multiple: z.boolean(),
  secret: z.boolean(),
  default: z.optional(values),
  /** True if the hosts do not all have the same default. */
  default_differs: z.optional(z.boolean()),
  choices: z.optional(z.readonly(z.array(value))),
  pattern: z.optional(text),
  under: z.optional(text),
  min: z.optional(z.number()),
  max: z.optional(z.number()),
});

const command = z.object({
  name: text,
  description: textOrNull,
  read_only: z.boolean(),
  needs_approval: z.boolean(),
  restarts: textOrNull,
  takes_args: z.boolean(),
  takes_stdin: z.boolean(),
  params: z.array(paramRules),
  host_count: z.int(),
  variants: z.int(),
});

export const commandList = z.object({
  ...surveyStatus,
  commands: z.array(command),
  tags: z.array(z.object({ name: text, expression: text, count: z.int() })),
});

export const selection = z.extend(hostGroup, { silent: z.int() });

export const session = z.object({ user: text, version: text });

export const failure = z.object({ error: text, message: text, fields: z.record(text, text) });

export type Params = z.output<typeof params>;
export type Counts = z.output<typeof counts>;
export type RolloutSettings = z.output<typeof rolloutSettings>;
export type Plan = z.output<typeof plan>;
export type Preview = z.output<typeof preview>;
export type JobSummary = z.output<typeof jobSummary>;
export type JobDetail = z.output<typeof jobDetail>;
export type JobPage = z.output<typeof jobPage>;
export type HostResultReply = z.output<typeof hostResult>;
export type Tile = z.output<typeof tile>;
export type HostsEvent = z.output<typeof hostsEvent>;
export type DiffLine = z.output<typeof diffLine>;
export type Group = z.output<typeof group>;
export type GroupPage = z.output<typeof groupPage>;
export type FleetHost = z.output<typeof fleetHost>;
export type FleetReply = z.output<typeof fleet>;
export type ParamRules = z.output<typeof paramRules>;
export type CommandReply = z.output<typeof command>;
export type CommandList = z.output<typeof commandList>;
export type Selection = z.output<typeof selection>;
export type Session = z.output<typeof session>;
export type Failure = z.output<typeof failure>;
