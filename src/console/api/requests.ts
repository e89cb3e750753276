// The shapes of the API's requests. The same schemas validate a request and describe it in OpenAPI.
import * as z from 'zod/mini';
import { fields, hosts, note, params, text, words } from '../../jobs/json-input.js';
import { JOB_STATES } from '../../jobs/states.js';

function optionalField<Schema extends z.ZodMiniType>(schema: Schema, description: string): z.ZodMiniOptional<Schema> {
  const optional = z.optional(schema);
  z.globalRegistry.add(optional, { description });
  return optional;
}

const amount = z.union([z.int(), z.string()], { error: 'a number of hosts, or a percentage such as "25%"' });
const time = z.union([z.number(), z.string()], { error: 'seconds, or a time such as "5m"' });

const rollout = fields({
  window: optionalField(
    z.union([amount, z.array(amount)], { error: 'a number of hosts, a percentage, or several such as "1,25%"' }),
    'Hosts under way at once. Several sizes are a ramp',
  ),
  canary: optionalField(z.int({ error: 'a whole number' }).check(z.minimum(0, '0 or more')), 'This many go first'),
  max_failures: optionalField(amount, 'Past this many failed hosts, no more start. Default: 0'),
  before: optionalField(words, 'A listed command to run first on each host'),
  check: optionalField(words, 'One to repeat after the command until it is ok'),
  check_timeout: optionalField(time, 'How long to repeat it. Default: 60'),
  after: optionalField(words, 'One to run last'),
  expect_restart: optionalField(
    z.enum(['host', 'daemon'], { error: '"host" or "daemon"' }),
    'The command restarts this',
  ),
  restart_timeout: optionalField(time, 'How long to wait for a restart. Default: 600'),
  pause: optionalField(time, 'How long a host then keeps its place'),
});

export const jobRequest = fields({
  hosts,
  command: text,
  args: optionalField(words, 'Free arguments'),
  params: optionalField(params, 'Named parameters'),
  stdin: optionalField(text, "The command's standard input. It is stored and shown"),
  rollout: optionalField(rollout, 'With any of these, a command that only reads is rolled too'),
  note: optionalField(note, 'Why, for whoever approves it or looks it up'),
  preview: optionalField(text, 'The id of a preview. The job is refused if it would now differ from that'),
});

export const resumeRequest = fields({
  retry: optionalField(
    z.array(z.enum(['failed', 'unconfirmed'], { error: '"failed" or "unconfirmed"' }), { error: 'a list' }),
    'Run such hosts again. On an unconfirmed host a step may then run twice',
  ),
  max_failures: optionalField(amount, 'Leave this many failed hosts, and go on with the rest'),
  exclude: optionalField(
    hosts,
    'Send these hosts nothing more, in later resumes too; [] takes them back. They then hold no other host up',
  ),
  override_policy: optionalField(
    z.boolean({ error: 'true or false' }),
    'Start though the failed hosts of other jobs that held this one may still be down',
  ),
  params: optionalField(params, 'The secret parameters, which are not stored'),
  note: optionalField(note, 'Why'),
});

/** The body of an approval or a rejection. */
export const reviewRequest = fields({
  attempt: optionalField(z.int({ error: 'a whole number' }), "Refuse if this is no longer the job's attempt"),
  note: optionalField(note, 'Why'),
});

export const stopRequest = fields({
  now: optionalField(z.boolean({ error: 'true or false' }), 'Do not wait for the hosts that are under way'),
});

export const loginRequest = fields({ token: text });

const count = text.check(z.regex(/^\d{1,9}$/, 'a whole number'));

export const historyQuery = fields({
  command: optionalField(note, 'Jobs with a step of this name; * is a wildcard'),
  host: optionalField(text, 'Jobs on any of these hosts, as an expression'),
  user: optionalField(text, 'Jobs that this user asked for, or decided on'),
  state: optionalField(z.enum(JOB_STATES, { error: `one of ${JOB_STATES.join(', ')}` }), 'Jobs in this state'),
  before: optionalField(text, 'The "next" of the page before'),
  limit: optionalField(count, 'Jobs on a page, up to 200. Default: 50'),
});

export const jobQuery = fields({
  results: optionalField(z.enum(['all', 'none'], { error: '"all" or "none"' }), 'With "none", "results" is empty'),
});

export const groupsQuery = fields({
  host: optionalField(text, 'Only the group that this host is in'),
  offset: optionalField(count, 'Groups to skip'),
  limit: optionalField(count, 'Groups on a page, up to 200. Default: 20'),
});

export const commandsQuery = fields({
  hosts: optionalField(text, "What these hosts offer. Default: all of the user's"),
});

export const hostsQuery = fields({ expression: text });

export type JobRequest = z.output<typeof jobRequest>;
export type RolloutRequest = z.output<typeof rollout>;
export type ResumeRequest = z.output<typeof resumeRequest>;
export type ReviewRequest = z.output<typeof reviewRequest>;
export type HistoryQuery = z.output<typeof historyQuery>;
export type GroupsQuery = z.output<typeof groupsQuery>;
