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

/** Keeps the results of the most recently used jobs in memory. */
const recentResults = new LRUCache<Job, ResultsFile>({ max: 4 });

export interface TimelineEvent {
  readonly event: string;
  readonly user?: string | undefined;
  readonly detail?: string | null | undefined;
}

export function diskError(error: unknown): ApiError {
  return new ApiError('disk_full', `The state folder cannot be written, so no job starts: ${reasonOf(error)}`);
}

/** One stored job: its record, its results, and the listeners that follow its changes. */
export class Job {
  /** The values of the job's secret parameters. They are kept here only while it waits for approval. */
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

  /** Each change makes a new object, so a caller can detect a change by comparing identity. */
  get record(): JobRecord {
    return this.#record;
  }

  get isUnsaved(): boolean {
    return this.#isRecordUnsaved || this.#unsavedResults !== undefined;
  }

  /** Returns the same object for as long as anyone holds a reference to it. */
  get results(): Results {
    return this.#resultsFile().results;
  }

  /** Follows the hosts of one attempt. Their results are stored, and the job's listeners hear of each change. */
  newProgress(secrets: readonly string[]): Progress {
    const file = this.#resultsFile();
    return new Progress(file.results, secrets, {
      onActivity: () => this.notifyListeners(),
      onResult: () => this.#saveSoon(file),
    });
  }

  /**
   * Makes a change that lets something start. If the change cannot be saved, this throws and the job stays as it was.
   */
  commit(changes: Partial<JobRecord>, timelineEvent: TimelineEvent): void {
    const record = this.#withEvent(changes, timelineEvent);
    try {
      this.#save(record);
    } catch (error) {
      throw diskError(error);
    }
    this.#apply(record, timelineEvent);
  }

  /** Records something that has already happened. If it cannot be saved now, a later `flush` saves it. */
  update(changes: Partial<JobRecord>, timelineEvent?: TimelineEvent): void {
    if (timelineEvent) this.#apply(this.#withEvent(changes, timelineEvent), timelineEvent);
    else this.#record = { ...this.#record, ...changes };
    this.#isRecordUnsaved = true;
    this.flush();
  }

  /**
   * Adds an event whose text comes from the console's own files and may name any host. Only users who have all hosts
   * will see the text. Returns the text as it is stored.
   */
  addRestrictedEvent(warning: string, event = 'warning'): string {
    const detail = shortened(warning, MAX_DETAIL_LENGTH);
    this.update({ fleet_texts: [...new Set([...this.#record.fleet_texts, detail])] }, { event, detail });
    return detail;
  }

  /** Saves whatever is unsaved. A failure is only logged, and the next call tries again. */
  flush(): void {
    try {
      if (this.#isRecordUnsaved) this.#save(this.#record);
      else this.#unsavedResults?.write({ sync: false });
      this.#unsavedResults = undefined;
    } catch (error) {
      this.log.warn(`job ${this.#record.id} cannot be stored, and is kept in memory until it can: ${reasonOf(error)}`);
    }
  }

  /** Calls the listener at each change. Returns a function that unsubscribes it. */
  subscribe(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  notifyListeners(): void {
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
    if (!this.#unsavedResults) setImmediate(() => this.flush());
    this.#unsavedResults = file;
    this.notifyListeners();
  }

  #withEvent(changes: Partial<JobRecord>, { event, user, detail }: TimelineEvent): JobRecord {
    const shortDetail = detail ? shortened(detail, MAX_DETAIL_LENGTH) : null;
    const entry = { time: new Date().toISOString(), event, user: user ?? null, detail: shortDetail };
    return { ...this.#record, ...changes, timeline: [...this.#record.timeline, entry] };
  }

  /** The results are written first, so that the record never claims more than they show. */
  #save(record: JobRecord): void {
    this.#results?.deref()?.write({ sync: true });
    this.#unsavedResults = undefined;
    this.folder.write(record);
    this.#isRecordUnsaved = false;
  }

  #apply(record: JobRecord, { event, user, detail }: TimelineEvent): void {
    this.#record = record;
    const detailText = detail ? `: ${shortened(detail, MAX_DETAIL_LENGTH).replaceAll('\n', ' ')}` : '';
    this.log.info(`job ${record.id}: ${event}${user ? ` by ${user}` : ''}${detailText}`);
    this.notifyListeners();
  }
}
