// A journal is a file of JSON lines: a header with the plan, then an entry for each request, result and host's end.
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
const hostIndexes = z.readonly(z.array(count));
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

// Format 1 is format 2 without the optional fields. The version was raised because a reader of format 1 must refuse
// these journals: it would not wait for a restart.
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
    z.array(
      z.object({ name: z.string(), steps: z.readonly(z.array(z.object({ name: z.string(), hosts: hostIndexes }))) }),
    ),
  ),
  limits: z.readonly(z.array(z.object({ name: z.string(), max: positive, of: count, hosts: hostIndexes }))),
});

const entrySchema = z.discriminatedUnion('type', [
  // A request is about to be sent. `since` is its mark, and `restart` is present if the step restarts the host.
  z.object({
    type: z.literal('send'),
    host: z.string(),
    step: stepName,
    key: z.string().check(z.regex(/^[\w-]{1,200}$/)),
    since: z.optional(z.string().check(z.regex(MARK_PATTERN))),
    restart: z.optional(baselineSchema),
  }),
  // The daemon has said that the command which restarts it has run.
  z.object({ type: z.literal('restarting'), host: z.string(), step: stepName }),
  // The last request has a result. `denied` means that the daemon did not know the request when it was asked.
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
  // The host's turn is over, and so is its pause.
  z.object({ type: z.literal('end'), host: z.string(), ok: z.boolean() }),
]);

export type Baseline = z.output<typeof baselineSchema>;
export type Header = z.output<typeof headerSchema>;
export type Entry = z.output<typeof entrySchema>;

/** Release 0.1.0 had no `still_running`, and wrote this message alone. */
const STILL_RUNNING_MESSAGE = 'it was still running when the time ran out';

function migrateEntry(entry: Entry): Entry {
  if (entry.type !== 'result' || entry.outcome !== 'unconfirmed') return entry;
  return entry.message === STILL_RUNNING_MESSAGE ? { ...entry, still_running: true } : entry;
}

function parseJson(line: string): unknown {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}

function isConsistent({ hosts, steps, chains, limits }: Header): boolean {
  const groups = [...limits, ...chains.map((chain) => ({ hosts: chain.steps.flatMap((step) => step.hosts) }))];
  const areDistinct = (items: readonly unknown[]): boolean => new Set(items).size === items.length;
  return (
    areDistinct(hosts) &&
    areDistinct(steps.map(({ name }) => name)) &&
    steps.some(({ name }) => name === 'command') &&
    groups.every((group) => areDistinct(group.hosts) && group.hosts.every((host) => host < hosts.length))
  );
}

function parseHeader(line: string, file: string): Header {
  const json = parseJson(line.replace(/^\ufeff/, ''));
  const version = typeof json === 'object' && json !== null && 'foca_journal' in json ? json.foca_journal : undefined;
  if (typeof version === 'number' && version > FORMAT_VERSION) {
    throw new InputError(`${file}:1: this journal has format ${version}; it needs a newer foca-multi`);
  }
  const { data } = headerSchema.safeParse(json);
  if (data && isConsistent(data)) return data;
  throw new InputError(`${file}:1: this is not a Foca journal, or its first line is damaged`);
}

export interface JournalContents {
  readonly header: Header;
  readonly entries: readonly Entry[];
  /** The file's length, not counting a last line that a crash left incomplete. */
  readonly intactBytes: number;
}

/** Checks that each entry could have followed the entries before it. */
class EntryOrder {
  readonly #hosts: ReadonlySet<string>;
  readonly #steps: ReadonlySet<string>;
  readonly #lastSentStep = new Map<string, string>();

  constructor({ hosts, steps }: Header) {
    this.#hosts = new Set(hosts);
    this.#steps = new Set(steps.map(({ name }) => name));
  }

  accepts(entry: Entry): boolean {
    if (!this.#hosts.has(entry.host)) return false;
    if (entry.type === 'end') return this.#lastSentStep.has(entry.host);
    if (entry.type === 'send' && this.#steps.has(entry.step)) this.#lastSentStep.set(entry.host, entry.step);
    return this.#lastSentStep.get(entry.host) === entry.step;
  }
}

/** Returns the offset just past the line that starts at `start`. */
function findLineEnd(bytes: Buffer, start: number): number {
  const newline = bytes.indexOf('\n', start);
  return newline < 0 ? bytes.length : newline + 1;
}

/** Only the last line may be incomplete. Damage anywhere else could hide a request that was sent, so it is an error. */
export function parseJournal(bytes: Buffer, file: string): JournalContents {
  let offset = findLineEnd(bytes, 0);
  const header = parseHeader(bytes.toString('utf8', 0, offset), file);
  const order = new EntryOrder(header);
  const entries: Entry[] = [];
  for (let lineNumber = 2; offset < bytes.length; lineNumber++) {
    const end = findLineEnd(bytes, offset);
    const line = bytes.toString('utf8', offset, end);
    const json = parseJson(line);
    const isIncompleteLastLine = json === undefined && !line.endsWith('\n');
    if (isIncompleteLastLine) break;
    offset = end;
    if (line.trim() === '') continue;
    const { data: entry } = entrySchema.safeParse(json);
    if (!entry || !order.accepts(entry)) {
      throw new InputError(`${file}:${lineNumber}: this line is damaged, so the journal cannot tell what has run`);
    }
    entries.push(migrateEntry(entry));
  }
  return { header, entries, intactBytes: offset };
}
