import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import * as z from 'zod/mini';
import { replaceFileSync } from '../../../shared/runtime/durable-file.js';
import { InputError } from '../../../shared/text/errors.js';
import { ApiError } from '../../api-error.js';
import { LIMITS } from '../../limits.js';
import type { JobRecord } from './record.js';

const FORMAT_VERSION = 1;
const HEADER = { foca_keys: FORMAT_VERSION };
/** The file is rewritten once it has more lines than twice the unexpired keys, plus this many. */
const SPARE_LINES = 1000;

const header = z.object({ foca_keys: z.int() });
const spentKey = z.object({
  key: z.string(),
  user: z.string(),
  job: z.string(),
  changes: z.boolean(),
  until: z.iso.datetime(),
});

type SpentKey = z.output<typeof spentKey>;
type UserKeys = Record<'changes' | 'reads', Map<string, SpentKey>>;

function toJsonLines(entries: readonly object[]): string {
  return entries.map((entry) => `${JSON.stringify(entry)}\n`).join('');
}

function parseLine<Schema extends z.ZodMiniType>(
  schema: Schema,
  text: string,
  location: string,
  fix: string,
): z.output<Schema> {
  try {
    return schema.parse(JSON.parse(text));
  } catch {
    throw new InputError(`${location}: this line is damaged; ${fix}`);
  }
}

/** A last line without a newline is ignored. A crash cut it short, so its job was never removed. */
function readKeys(path: string): SpentKey[] {
  const [first = '', ...lines] = readFileSync(path, 'utf8').split('\n');
  const { foca_keys: format } = parseLine(header, first, `${path}:1`, `write ${JSON.stringify(HEADER)} there`);
  if (format > FORMAT_VERSION) {
    throw new InputError(`${path}: this file has format ${format}; it needs a newer foca-console`);
  }
  const fix = 'remove it, and the key that it held can be used again';
  return lines.slice(0, -1).map((line, index) => parseLine(spentKey, line, `${path}:${index + 2}`, fix));
}

/** All keys last equally long, so the oldest expire first. */
function dropExpired(keys: Map<string, SpentKey>): void {
  for (const { key, until } of keys.values()) {
    if (Date.parse(until) > Date.now()) return;
    keys.delete(key);
  }
}

/** The `Idempotency-Key`s of jobs that have left the history, so that repeating one does not run its job again. */
export class SpentKeys {
  /** Each user's keys, oldest first. */
  readonly #byUser = new Map<string, UserKeys>();
  /** This is `undefined` while the file may end in a partial line, as it may when the console starts. */
  #lineCount: number | undefined;

  constructor(readonly path: string) {
    if (!existsSync(path)) return;
    for (const entry of readKeys(path)) this.#remember(entry);
  }

  /** Returns the id of the job that the key was used for. */
  findJobId(user: string, key: string): string | undefined {
    const { changes, reads } = this.#unexpiredKeys(user);
    return (changes.get(key) ?? reads.get(key))?.job;
  }

  /** The key of a change is never forgotten early, so a user who has too many gets no new one. */
  requireCapacity(user: string): void {
    const { changes } = this.#unexpiredKeys(user);
    if (changes.size < LIMITS.spentKeysPerUser) return;
    const [oldest] = changes.values();
    const fault = `${user} has ${changes.size} Idempotency-Keys of earlier changes, which is the limit`;
    throw new ApiError('too_many', `${fault}; send no key, or wait until the oldest ends at ${oldest?.until}`);
  }

  /** Saves the keys of these jobs. Throws if they cannot be written. */
  add(records: readonly JobRecord[]): void {
    const until = new Date(Date.now() + LIMITS.spentKeyMs).toISOString();
    const entries = records.flatMap(({ id, idempotency, requested_by: user, work: spec }) =>
      idempotency ? { key: idempotency.key, user, job: id, changes: spec.changes, until } : [],
    );
    if (entries.length === 0) return;
    for (const entry of entries) this.#remember(entry);
    const maps = [...this.#byUser.keys()].flatMap((user) => Object.values(this.#unexpiredKeys(user)));
    const keyCount = maps.reduce((sum, { size }) => sum + size, 0);
    const lineCount = this.#lineCount;
    this.#lineCount = undefined;
    if (lineCount === undefined || lineCount > 2 * keyCount + SPARE_LINES || !existsSync(this.path)) {
      const text = toJsonLines([HEADER, ...maps.flatMap((keys) => [...keys.values()])]);
      replaceFileSync(this.path, text, { mode: 0o600, tempPath: `${this.path}.new` });
      this.#lineCount = keyCount;
    } else {
      appendFileSync(this.path, toJsonLines(entries), { flush: true });
      this.#lineCount = lineCount + entries.length;
    }
  }

  #remember(entry: SpentKey): void {
    const { changes, reads } = this.#unexpiredKeys(entry.user);
    (entry.changes ? changes : reads).set(entry.key, entry);
    // The key of a read may be forgotten early: reading again does no harm, and a monitor must not be refused.
    const [oldestRead] = reads.keys();
    if (oldestRead !== undefined && reads.size > LIMITS.spentKeysPerUser) reads.delete(oldestRead);
  }

  #unexpiredKeys(user: string): UserKeys {
    const keys = this.#byUser.get(user) ?? { changes: new Map(), reads: new Map() };
    this.#byUser.set(user, keys);
    dropExpired(keys.changes);
    dropExpired(keys.reads);
    return keys;
  }
}
