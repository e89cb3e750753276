import { LRUCache } from 'lru-cache';
import type { Results } from '../../../jobs/answers/results.js';
import type { Log } from '../../../jobs/log.js';
import { Progress } from '../../../jobs/run/progress.js';
import { reasonOf } from '../../../shared/text/errors.js';
import { shortened } from '../../../shared/text/printable.js';
import type { Params } from '../../api/replies.js';
import { ApiError } from '../../api-error.js';
import type { JobFolder } from './job-folder.js';
import type { JobRecord } from './record.js';
import { ResultsFile } from './results-file.js';

const MAX_DETAIL_LENGTH = 1000;

/** The results of the jobs that were looked at last stay in memory. */
const recentResults = new LRUCache<Job, ResultsFile>({ max: 4 });

export interface Happening {
  readonly event: string;
  readonly user?: string | undefined;
  readonly detail?: string | null | undefined;
}

export function diskError(error: unknown): ApiError {
  return new ApiError('disk_full', `The state folder cannot be written, so no job starts: ${reasonOf(error)}`);
}

/** One job: its record, its results, and those who wait for news of it. */
export class Job {
  /** The values of its secret parameters, only while it waits for approval. */
  secrets: Params = {};
  #record: JobRecord;
  #results: WeakRef<ResultsFile> | undefined;
  /** Holds results in memory until they are on disk. */
  #unsavedResults: ResultsFile | undefined;
  #isRecordUnsaved = false;
  readonly #listeners = new Set<() => void>();

  constructor(
    record: JobRecord,
    readonly folder: JobFolder,
    readonly log: Log,
  ) {
    this.#record = record;
  }

  /** A new object after each change. */
  get record(): JobRecord {
    return this.#record;
  }

  get isUnsaved(): boolean {
    return this.#isRecordUnsaved || this.#unsavedResults !== undefined;
  }

  /** The same object for as long as anyone holds it. */
  get results(): Results {
    return this.#resultsFile().results;
  }

  /** Follows the hosts of one attempt. Their results are stored, and the job's listeners hear of each change. */
  newProgress(secrets: readonly string[]): Progress {
    const file = this.#resultsFile();
    return new Progress(file.results, secrets, {
      onActivity: () => this.announce(),
      onResult: () => this.#saveSoon(file),
    });
  }

  /** For a change that lets something start. If it cannot be stored, it is not made. */
  change(changes: Partial<JobRecord>, happening: Happening): void {
    const record = this.#changed(changes, happening);
    try {
      this.#save(record);
    } catch (error) {
      throw diskError(error);
    }
    this.#take(record, happening);
  }

  /** For what has happened in any case. If it cannot be stored now, a later `catchUp` stores it. */
  note(changes: Partial<JobRecord>, happening?: Happening): void {
    if (happening) this.#take(this.#changed(changes, happening), happening);
    else this.#record = { ...this.#record, ...changes };
    this.#isRecordUnsaved = true;
    this.catchUp();
  }

  /** For a warning that comes from the console's own files. Gives the text as it is stored. */
  noteOfFleet(warning: string, event = 'warning'): string {
    const detail = shortened(warning, MAX_DETAIL_LENGTH);
    this.note({ fleet_texts: [...new Set([...this.#record.fleet_texts, detail])] }, { event, detail });
    return detail;
  }

  catchUp(): void {
    try {
      if (this.#isRecordUnsaved) this.#save(this.#record);
      else this.#unsavedResults?.write({ sync: false });
      this.#unsavedResults = undefined;
    } catch (error) {
      this.log.warn(`job ${this.#record.id} cannot be stored, and is kept in memory until it can: ${reasonOf(error)}`);
    }
  }

  /** Gives the function that ends the calls. */
  onNews(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  announce(): void {
    for (const listener of this.#listeners) listener();
  }

  #resultsFile(): ResultsFile {
    const file = this.#results?.deref() ?? new ResultsFile(this.folder.results);
    if (recentResults.get(this) !== file) {
      this.#results = new WeakRef(file);
      recentResults.set(this, file);
    }
    return file;
  }

  /** New results reach the disk together, once the event loop's current turn is over. */
  #saveSoon(file: ResultsFile): void {
    if (!this.#unsavedResults) setImmediate(() => this.catchUp());
    this.#unsavedResults = file;
    this.announce();
  }

  #changed(changes: Partial<JobRecord>, { event, user, detail }: Happening): JobRecord {
    const shortDetail = detail ? shortened(detail, MAX_DETAIL_LENGTH) : null;
    const entry = { time: new Date().toISOString(), event, user: user ?? null, detail: shortDetail };
    return { ...this.#record, ...changes, timeline: [...this.#record.timeline, entry] };
  }

  /** The results go first, so that a record never says more than they can show. */
  #save(record: JobRecord): void {
    this.#results?.deref()?.write({ sync: true });
    this.#unsavedResults = undefined;
    this.folder.write(record);
    this.#isRecordUnsaved = false;
  }

  #take(record: JobRecord, { event, user, detail }: Happening): void {
    this.#record = record;
    const said = detail ? `: ${shortened(detail, MAX_DETAIL_LENGTH).replaceAll('\n', ' ')}` : '';
    this.log.info(`job ${record.id}: ${event}${user ? ` by ${user}` : ''}${said}`);
    this.announce();
  }
}
