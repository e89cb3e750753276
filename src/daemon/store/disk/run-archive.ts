import { hostname } from 'node:os';
import { Refusal } from '../../../shared/protocol/outcome.js';
import { errorCode, InputError, isShortage, reasonOf } from '../../../shared/text/errors.js';
import { KIB, MIB } from '../../../shared/text/units.js';
import { busy } from '../../limits/busy.js';
import { readMachineId } from '../../machine.js';
import type { Log } from '../../observe/log.js';
import type { RunRecorder } from '../../request/execution.js';
import type { Result } from '../../run/result.js';
import { hasSecrets } from '../fingerprint.js';
import type { KeyedRun, NewRun } from '../keyed-run.js';
import { shortDigest } from '../marks.js';
import type { Archive } from '../run-store.js';
import {
  createEndRecord,
  createStartRecord,
  decodeRunFile,
  type EndRecord,
  encodeHeader,
  encodeLine,
  HEADER_FILE,
  restoreKeyedRun,
  runFileName,
} from './format.js';
import { loadRuns } from './load.js';
import { RunFolder } from './run-folder.js';
import {
  createIndexEntry,
  ForgottenNumbers,
  type IndexEntry,
  type IndexLimits,
  measureOutput,
  RunIndex,
} from './run-index.js';
import { WriteQueue } from './write-queue.js';

export interface ArchiveLimits extends IndexLimits {
  readonly keepMs: number;
  /** When a caller's share is full, its own runs that ended at least this long ago are dropped to make room. */
  readonly leastKeepMs: number;
  readonly writeMs: number;
}

const LIMITS: ArchiveLimits = {
  keepMs: 24 * 60 * 60_000,
  leastKeepMs: 15 * 60_000,
  writeMs: 10_000,
  maxRecordBytes: 160 * MIB,
  maxOutputBytes: 64 * MIB,
};
const MAX_STREAM_BYTES = 64 * KIB;
/**
 * For each new run, a caller that is over its share frees this many times the run's size. So it shrinks back to its
 * share, and no single call does so much work that other callers' runs wait for it.
 */
const FREED_PER_ADDED = 2;

/**
 * Keeps keyed runs on disk, one file for each. It has its own clock, so setting the machine's clock cannot make it
 * forget a run.
 */
export class RunArchive implements Archive {
  readonly id: string;
  lastNumber: number;
  /** Why the last write failed, if it did. */
  fault: string | undefined;
  readonly #folder: RunFolder;
  readonly #index: RunIndex;
  readonly #forgotten: ForgottenNumbers;
  readonly #writes: WriteQueue;
  readonly #storedId: string;
  readonly #clockOffset: number;
  #isHeaderNew: boolean;
  #hasWarnedOfShare = false;
  #isClosed = false;

  static async open(
    stateDir: string,
    log: Log,
    limits?: Partial<ArchiveLimits>,
    now?: () => number,
  ): Promise<RunArchive> {
    const folder = await RunFolder.open(stateDir);
    try {
      const archive = new RunArchive(folder, log, { ...LIMITS, ...limits }, now);
      await archive.#writeQuietly(() => archive.#saveHeader({ sync: false }));
      return archive;
    } catch (error) {
      folder.unlock();
      throw isShortage(error) ? new InputError(`${folder.path}: cannot read the runs: ${reasonOf(error)}`) : error;
    }
  }

  private constructor(
    folder: RunFolder,
    readonly log: Log,
    readonly limits: ArchiveLimits,
    readonly now: () => number = () => performance.now(),
  ) {
    const { header, isHeaderNew, entries, damage } = loadRuns(folder);
    for (const sentence of damage) log.error(sentence);
    // A machine that was cloned with its state folder must not pass for the first one.
    this.id = shortDigest([header.id, folder.inode, readMachineId(), hostname()].join());
    this.lastNumber = header.last_number;
    this.#forgotten = new ForgottenNumbers(header.forgotten_number);
    this.#folder = folder;
    this.#index = new RunIndex(limits);
    this.#writes = new WriteQueue(limits.writeMs);
    this.#storedId = header.id;
    this.#clockOffset = header.clock_ms - now();
    this.#isHeaderNew = isHeaderNew;
    for (const entry of entries) this.#index.set(entry);
  }

  highestForgottenNumber(caller: string): number {
    return this.#forgotten.highestFor(shortDigest(caller));
  }

  find(caller: string, key: string): KeyedRun | undefined {
    const name = runFileName(caller, key);
    if (!this.#index.get(shortDigest(caller), name)) return undefined;
    try {
      const { text, fault } = this.#folder.read(name);
      return restoreKeyedRun(decodeRunFile(name, text), fault);
    } catch (error) {
      if (!isShortage(error)) throw error;
      // The outcome is not `busy`, because a client reads `busy` as saying that the run never started.
      const message = `This run's record cannot be read at the moment (${reasonOf(error)}); try again later`;
      throw new Refusal('rate_limited', message, { 'Retry-After': '1' });
    }
  }

  createRecorder(run: NewRun): RunRecorder {
    const name = runFileName(run.caller, run.key);
    const owner = shortDigest(run.caller);
    const withEntry = (write: (entry: IndexEntry) => Promise<void>): Promise<void> =>
      this.#writeQuietly(async () => {
        const entry = this.#index.get(owner, name);
        if (entry) await write(entry);
      });
    return {
      starting: () => this.#recordStart(name, owner, run),
      notStarted: () => withEntry((entry) => this.#forgetEarly([entry])),
      ended: (result) => withEntry((entry) => this.#recordEnd(entry, run, result)),
    };
  }

  /** Forgets the runs that have expired, and saves the clock. */
  async sweep(): Promise<void> {
    const entries = this.#index.all();
    if (entries.length === 0) return;
    const isExpired = ({ endedAt }: IndexEntry): boolean => endedAt + this.limits.keepMs <= this.#clockMs;
    const isCurrent = (entry: IndexEntry): boolean => this.#index.get(entry.owner, entry.name) === entry;
    let expired: IndexEntry[] = [];
    await this.#writeQuietly(async () => {
      const due = entries.filter((entry) => isExpired(entry) && isCurrent(entry));
      this.#forgotten.addExpired(due);
      // The header is saved first. Otherwise a crash could leave a run removed while a mark from before it is still
      // valid.
      await this.#saveHeader({ sync: due.length > 0 });
      expired = due;
    });
    // Each removal is queued separately, so a new run waits for at most one of them.
    for (const entry of expired) {
      await this.#writeQuietly(async () => {
        if (isCurrent(entry)) await this.#remove(entry);
      });
    }
  }

  async close(): Promise<void> {
    const saved = this.#writeQuietly(() => this.#saveHeader({ sync: false }));
    this.#isClosed = true;
    await saved;
    this.#folder.unlock();
  }

  get #clockMs(): number {
    return Math.round(this.#clockOffset + this.now());
  }

  async #recordStart(name: string, owner: string, run: NewRun): Promise<void> {
    let isAbandoned = false;
    const write = async (): Promise<void> => {
      if (isAbandoned) return;
      const start = createStartRecord(run, this.lastNumber + 1, this.#clockMs);
      const entry = createIndexEntry(name, owner, start);
      await this.#makeRoom(entry);
      try {
        await this.#folder.create(name, encodeLine(name, start));
        // With this number in the header, the next daemon also notices if the newest file has been removed.
        await this.#saveHeader({ sync: false }, start.number);
        if (isAbandoned) throw new Error('the disk answered too late');
      } catch (error) {
        await this.#folder.remove(name);
        throw error;
      }
      this.lastNumber = start.number;
      this.#index.set(entry);
    };
    try {
      await this.#writes.add(write);
    } catch (error) {
      isAbandoned = true;
      if (error instanceof Refusal) throw error;
      this.#noteFault(error);
      throw busy(`The state folder cannot be written (${reasonOf(error)}), so no command with a key starts`, 10);
    }
    if (this.fault !== undefined) this.log.info('the state folder can be written again');
    this.fault = undefined;
  }

  async #makeRoom({ owner, recordBytes }: IndexEntry): Promise<void> {
    const { records } = this.#index;
    if (records.hasRoom(owner, recordBytes)) return;
    const oldest: IndexEntry[] = [];
    let freed = 0;
    for (const entry of this.#index.ownedBy(owner)) {
      const mayGo = entry.hasEnd && entry.endedAt + this.limits.leastKeepMs <= this.#clockMs;
      if (!mayGo) continue;
      oldest.push(entry);
      freed += entry.recordBytes;
      if (records.hasRoom(owner, recordBytes, freed) || freed >= FREED_PER_ADDED * recordBytes) break;
    }
    // If the caller frees at least as much as the new run takes, the other callers lose nothing.
    if (freed < recordBytes && !records.hasRoom(owner, recordBytes, freed)) {
      throw busy('Too many runs of this caller are remembered to take another; try again later', 60);
    }
    if (!this.#hasWarnedOfShare) this.log.warn("a caller's share of the state folder is full; its oldest runs go");
    this.#hasWarnedOfShare = true;
    await this.#forgetEarly(oldest);
  }

  async #recordEnd(entry: IndexEntry, { invocation }: NewRun, result: Result): Promise<void> {
    const recordWith = (limit: number): EndRecord =>
      createEndRecord(result, this.#clockMs, limit, invocation.command.keep);
    // A command may print the secrets that it was given, so its output is then not stored.
    let end = recordWith(hasSecrets(invocation) ? 0 : MAX_STREAM_BYTES);
    if (!this.#index.output.hasRoom(entry.owner, measureOutput(end))) end = recordWith(0);
    const withOutput = { ...entry, outputBytes: measureOutput(end) };
    // A write that fails halfway takes up space too.
    this.#index.set(withOutput);
    await this.#folder.append(entry.name, encodeLine(entry.name, end));
    this.#index.set({ ...withOutput, endedAt: end.clock_ms, hasEnd: true });
  }

  /** The header is saved first, for the same reason as in `sweep`. */
  async #forgetEarly(entries: readonly IndexEntry[]): Promise<void> {
    for (const entry of entries) this.#forgotten.addEarly(entry);
    await this.#saveHeader({ sync: true });
    for (const entry of entries) await this.#remove(entry);
  }

  async #remove(entry: IndexEntry): Promise<void> {
    await this.#folder.remove(entry.name);
    this.#index.delete(entry);
  }

  async #saveHeader(options: { sync: boolean }, lastNumber: number = this.lastNumber): Promise<void> {
    const text = encodeHeader({
      id: this.#storedId,
      clock_ms: this.#clockMs,
      last_number: lastNumber,
      forgotten_number: this.#forgotten.highest,
    });
    try {
      if (!this.#isHeaderNew) return await this.#folder.overwrite(HEADER_FILE, text, options);
    } catch (error) {
      if (errorCode(error) !== 'ENOENT') throw error;
    }
    await this.#folder.create(HEADER_FILE, text);
    this.#isHeaderNew = false;
  }

  /** Queues a write whose failure cannot refuse any call. The failure is only logged and shown in the status. */
  async #writeQuietly(write: () => Promise<void>): Promise<void> {
    if (!this.#isClosed) await this.#writes.add(write).catch((error: unknown) => this.#noteFault(error));
  }

  #noteFault(error: unknown): void {
    const fault = reasonOf(error);
    if (this.fault === undefined) {
      this.log.error(`${this.#folder.path} cannot be written, so no command with a key starts: ${fault}`);
    }
    this.fault = fault;
  }
}
