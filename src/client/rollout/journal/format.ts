import * as z from 'zod/mini';
import { isHost } from '../../../shared/protocol/host.js';
import { REFUSALS, RUN_OUTCOMES } from '../../../shared/protocol/outcome.js';
import { InputError } from '../../../shared/text/errors.js';
import { MARK_PATTERN } from '../../http/host-session.js';

export const FORMAT_VERSION = 2;

const count = z.int().check(z.minimum(0));
const positive = z.int().check(z.minimum(1));
const seconds = z.number().check(z.minimum(0));
const stepName = z.enum(['before', 'command', 'check', 'after']);
const members = z.readonly(z.array(count));
const outcome = z.enum([...RUN_OUTCOMES, ...REFUSALS, 'unreachable', 'unconfirmed', 'not_run']);

const restartKind = z.enum(['daemon', 'host']);

const baselineSchema = z.object({
  kind: restartKind,
  time_ms: z.number(),
  uptime_seconds: z.number(),
  last_reload: z.string(),
  instance: z.optional(z.string()),
  boot_id: z.optional(z.string()),
  machine_id: z.optional(z.string()),
  run_store: z.optional(z.string()),
});

// Format 1 is format 2 without the optional fields. Its reader must refuse format 2, as it would wait for no restart.
const headerSchema = z.object({
  foca_journal: z.literal([1, FORMAT_VERSION]),
  id: z.uuid(),
  time: z.string(),
  client: z.object({
    port: positive,
    connect_timeout: seconds,
    timeout: z.nullable(seconds),
    max_reply: positive,
    legacy: z.boolean(),
    tls: z.boolean(),
    tls_ca: z.nullable(z.string()),
    uses_token: z.boolean(),
    uses_cert: z.boolean(),
    broker: z.optional(z.readonly(z.array(z.string()))),
    broker_ca: z.optional(z.string()),
    from_inventory: z.optional(z.readonly(z.array(z.string()))),
  }),
  input: z.nullable(z.object({ salt: z.string(), digest: z.string() })),
  hosts: z.readonly(z.array(z.string().check(z.refine(isHost))).check(z.minLength(1))),
  steps: z.readonly(z.array(z.object({ name: stepName, command: z.readonly(z.array(z.string())) }))),
  window: positive,
  ramp: z.optional(z.readonly(z.array(positive))),
  inventory: z.optional(z.string()),
  canary: count,
  max_failures: count,
  check_timeout: seconds,
  pause: seconds,
  expect_restart: z.optional(restartKind),
  restart_timeout: z.optional(seconds),
  paced: z.optional(z.boolean()),
  discovered: z.optional(z.boolean()),
  aliases: z.optional(z.readonly(z.array(z.object({ alias: z.string(), hosts: z.readonly(z.array(z.string())) })))),
  chains: z.readonly(
    z.array(z.object({ name: z.string(), steps: z.readonly(z.array(z.object({ name: z.string(), hosts: members }))) })),
  ),
  limits: z.readonly(z.array(z.object({ name: z.string(), max: positive, of: count, hosts: members }))),
});

const entrySchema = z.discriminatedUnion('type', [
  z.object({
    type: z.literal('send'),
    host: z.string(),
    step: stepName,
    key: z.string().check(z.regex(/^[\w-]{1,200}$/)),
    since: z.optional(z.string().check(z.regex(MARK_PATTERN))),
    restart: z.optional(baselineSchema),
  }),
  z.object({ type: z.literal('restarting'), host: z.string(), step: stepName }),
  z.object({
    type: z.literal('result'),
    host: z.string(),
    step: stepName,
    outcome,
    exit_code: z.nullable(z.number()),
    signal: z.nullable(z.string()),
    message: z.optional(z.string()),
    still_running: z.optional(z.boolean()),
    denied: z.optional(z.boolean()),
  }),
  z.object({ type: z.literal('end'), host: z.string(), ok: z.boolean() }),
]);

export type Baseline = z.output<typeof baselineSchema>;
export type Header = z.output<typeof headerSchema>;
export type Entry = z.output<typeof entrySchema>;

/** Release 0.1.0 had no `still_running`, and wrote this message alone. */
const RELEASED_STILL_RUNNING = 'it was still running when the time ran out';

function migrated(entry: Entry): Entry {
  if (entry.type !== 'result' || entry.outcome !== 'unconfirmed') return entry;
  return entry.message === RELEASED_STILL_RUNNING ? { ...entry, still_running: true } : entry;
}

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

function isCoherent({ hosts, steps, chains, limits }: Header): boolean {
  const groups = [...limits, ...chains.map((chain) => ({ hosts: chain.steps.flatMap((step) => step.hosts) }))];
  const distinct = (items: readonly unknown[]): boolean => new Set(items).size === items.length;
  return (
    distinct(hosts) &&
    distinct(steps.map(({ name }) => name)) &&
    steps.some(({ name }) => name === 'command') &&
    groups.every((group) => distinct(group.hosts) && group.hosts.every((host) => host < hosts.length))
  );
}

function parseHeader(line: string, file: string): Header {
  const json = parseJson(line.replace(/^\ufeff/, ''));
  const version = typeof json === 'object' && json !== null && 'foca_journal' in json ? json.foca_journal : undefined;
  if (typeof version === 'number' && version > FORMAT_VERSION) {
    throw new InputError(`${file}:1: this journal has format ${version}; it needs a newer foca-multi`);
  }
  const { data } = headerSchema.safeParse(json);
  if (data && isCoherent(data)) return data;
  throw new InputError(`${file}:1: this is not a Foca journal, or its first line is damaged`);
}

export interface Contents {
  readonly header: Header;
  readonly entries: readonly Entry[];
  /** The bytes before a torn last line. */
  readonly intactBytes: number;
}

/** Only the last line may be torn. Damage anywhere else could hide a request that was sent, so it is an error. */
export function parseJournal(bytes: Buffer, file: string): Contents {
  const lineEnd = (from: number): number => bytes.indexOf(10, from) + 1 || bytes.length;
  let at = lineEnd(0);
  const header = parseHeader(bytes.toString('utf8', 0, at), file);
  const hosts = new Set(header.hosts);
  const sentStep = new Map<string, string>();
  const entries: Entry[] = [];
  for (let number = 2; at < bytes.length; number++) {
    const end = lineEnd(at);
    const line = bytes.toString('utf8', at, end);
    const json = parseJson(line);
    if (json === undefined && !line.endsWith('\n')) break;
    at = end;
    if (line.trim() === '') continue;
    const { data: entry } = entrySchema.safeParse(json);
    if (entry?.type === 'send' && header.steps.some(({ name }) => name === entry.step))
      sentStep.set(entry.host, entry.step);
    const follows =
      entry &&
      hosts.has(entry.host) &&
      (entry.type === 'end' ? sentStep.has(entry.host) : sentStep.get(entry.host) === entry.step);
    if (!follows)
      throw new InputError(`${file}:${number}: this line is damaged, so the journal cannot tell what has run`);
    entries.push(migrated(entry));
  }
  return { header, entries, intactBytes: at };
}
