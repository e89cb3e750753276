// What the archive keeps in memory about the runs on disk, and about those that it has removed.
import { KIB } from '../../../shared/text/units.js';
import { Shares } from '../../limits/shares.js';
import type { EndRecord, StartRecord } from './format.js';

const BLOCK_BYTES = 4 * KIB;
/** The size of an end record without its output. */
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
  /**
   * When the run ended, on the store's clock. For a run with no recorded end, the latest time at which it can have
   * ended.
   */
  readonly endedAt: number;
  readonly hasEnd: boolean;
}

/** The disk space of a run's file without its output. */
export function measureRecord(start: StartRecord | undefined): number {
  const bytes = Buffer.byteLength(JSON.stringify(start ?? {})) + END_BYTES;
  return Math.ceil(bytes / BLOCK_BYTES) * BLOCK_BYTES;
}

export function measureOutput(end: EndRecord | undefined): number {
  return end ? end.stdout.base64.length + end.stderr.base64.length : 0;
}

/** Knows which runs are on disk, and how much space each caller uses. */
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

  ownedBy(owner: string): Iterable<IndexEntry> {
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

export function createIndexEntry(name: string, owner: string, start: StartRecord, end?: EndRecord): IndexEntry {
  return {
    name,
    owner,
    number: start.number,
    recordBytes: measureRecord(start),
    outputBytes: measureOutput(end),
    endedAt: end?.clock_ms ?? start.clock_ms + start.timeout_ms,
    hasEnd: end !== undefined,
  };
}

/**
 * Tracks the highest number of a run that has been forgotten. A caller whose runs are dropped early invalidates only
 * its own marks. The disk keeps only `highest`, so after a restart that number applies to every caller.
 */
export class ForgottenNumbers {
  #highestForAll: number;
  readonly #byOwner = new Map<string, number>();

  constructor(public highest: number) {
    this.#highestForAll = highest;
  }

  highestFor(owner: string): number {
    return Math.max(this.#highestForAll, this.#byOwner.get(owner) ?? 0);
  }

  addEarly({ owner, number }: IndexEntry): void {
    this.highest = Math.max(this.highest, number);
    this.#byOwner.set(owner, Math.max(this.highestFor(owner), number));
  }

  addExpired(entries: readonly IndexEntry[]): void {
    this.#highestForAll = entries.reduce((highest, { number }) => Math.max(highest, number), this.#highestForAll);
    this.highest = Math.max(this.highest, this.#highestForAll);
    for (const [owner, number] of this.#byOwner) {
      if (number <= this.#highestForAll) this.#byOwner.delete(owner);
    }
  }
}
