import { KIB } from '../../../shared/text/units.js';
import { Shares } from '../../limits/shares.js';
import type { EndRecord, StartRecord } from './format.js';

const BLOCK_BYTES = 4 * KIB;
/** What an end takes without its output. */
const END_BYTES = 512;

export interface IndexLimits {
  readonly maxRecordBytes: number;
  readonly maxOutputBytes: number;
}

/** What is kept in memory of a run on disk. */
export interface IndexEntry {
  readonly name: string;
  readonly owner: string;
  readonly number: number;
  readonly recordBytes: number;
  readonly outputBytes: number;
  /** On the store's clock. For a run with no recorded end, the latest that it can have ended. */
  readonly endedAt: number;
  readonly hasEnd: boolean;
}

/** The disk space of a run's file without its output. */
export function recordBytesOf(start: StartRecord | undefined): number {
  const bytes = Buffer.byteLength(JSON.stringify(start ?? {})) + END_BYTES;
  return Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;
}

export function outputBytesOf(end: EndRecord | undefined): number {
  return end ? end.stdout.base64.length + end.stderr.base64.length : 0;
}

/** Which runs are on disk, and how much of it each caller holds. */
export class RunIndex {
  readonly records: Shares;
  readonly output: Shares;
  /** Each caller's runs by file name, in the order in which they began. */
  readonly #byOwner = new Map<string, Map<string, IndexEntry>>();

  constructor({ maxRecordBytes, maxOutputBytes }: IndexLimits) {
    this.records = new Shares(maxRecordBytes);
    this.output = new Shares(maxOutputBytes);
  }

  get(owner: string, name: string): IndexEntry | undefined {
    return this.#byOwner.get(owner)?.get(name);
  }

  of(owner: string): Iterable<IndexEntry> {
    return this.#byOwner.get(owner)?.values() ?? [];
  }

  all(): IndexEntry[] {
    return [...this.#byOwner.values()].flatMap((entries) => [...entries.values()]);
  }

  /** Replaces the entry of that name, if there is one. */
  set(entry: IndexEntry): void {
    const entries = this.#byOwner.get(entry.owner) ?? new Map<string, IndexEntry>();
    const earlier = entries.get(entry.name);
    if (earlier) this.#count(earlier, -1);
    this.#byOwner.set(entry.owner, entries.set(entry.name, entry));
    this.#count(entry, 1);
  }

  delete(entry: IndexEntry): void {
    const entries = this.#byOwner.get(entry.owner);
    if (!entries?.delete(entry.name)) return;
    if (entries.size === 0) this.#byOwner.delete(entry.owner);
    this.#count(entry, -1);
  }

  #count({ owner, recordBytes, outputBytes }: IndexEntry, sign: 1 | -1): void {
    this.records.add(owner, sign * recordBytes);
    this.output.add(owner, sign * outputBytes);
  }
}

export function entryOf(name: string, owner: string, start: StartRecord, end?: EndRecord): IndexEntry {
  return {
    name,
    owner,
    number: start.number,
    recordBytes: recordBytesOf(start),
    outputBytes: outputBytesOf(end),
    endedAt: end?.clock_ms ?? start.clock_ms + start.timeout_ms,
    hasEnd: end !== undefined,
  };
}
