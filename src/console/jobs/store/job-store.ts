import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, statfsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Log } from '../../../jobs/log.js';
import { tryLock, type Unlock } from '../../../shared/runtime/lock.js';
import { InputError, reasonOf } from '../../../shared/text/errors.js';
import { formatSize } from '../../../shared/text/units.js';
import { ApiError } from '../../api-error.js';
import { LIMITS } from '../../limits.js';
import { diskError, Job } from './job.js';
import { JobFolder, NewerFormatError } from './job-folder.js';
import type { JobRecord } from './record.js';
import { surplusJobs } from './retention.js';
import { SpentKeys } from './spent-keys.js';

const ID_PATTERN = /^[\da-z]{15}$/;
const TIME_DIGITS = 9;

/** The jobs in a state folder. The store locks the folder, so that no other console can use it. */
export class JobStore {
  /** The jobs by id, oldest first. */
  readonly #jobs = new Map<string, Job>();
  /** The ids of the jobs that cannot be read, by the digests of their keys. */
  readonly #damagedByKey = new Map<string, string>();
  #latestTime = 0;

  private constructor(
    readonly folder: string,
    readonly spentKeys: SpentKeys,
    readonly unlock: Unlock,
    readonly log: Log,
  ) {}

  static async open(stateDir: string, log: Log): Promise<JobStore> {
    const folder = resolve(stateDir, 'jobs');
    let unlock: Unlock | undefined;
    try {
      mkdirSync(folder, { recursive: true, mode: 0o700 });
      const { dev, ino } = statSync(folder, { bigint: true });
      unlock = await tryLock(folder, `foca-console-${dev}-${ino}`);
      if (!unlock) {
        throw new InputError(`${stateDir}: another console is using this state folder; give each its own --state-dir`);
      }
      const store = new JobStore(folder, new SpentKeys(resolve(stateDir, 'keys.jsonl')), unlock, log);
      store.#load();
      return store;
    } catch (error) {
      unlock?.();
      if (error instanceof InputError) throw error;
      throw new InputError(`${stateDir}: cannot use this state folder: ${reasonOf(error)}`);
    }
  }

  get(id: string): Job | undefined {
    return this.#jobs.get(id);
  }

  findDamagedJobId(keyDigest: string): string | undefined {
    return this.#damagedByKey.get(keyDigest);
  }

  /** Returns all jobs, newest first. */
  all(): Job[] {
    return [...this.#jobs.values()].reverse();
  }

  /** Ids sort by age, even if the clock is set back. */
  newId(): string {
    this.#latestTime = Math.max(Date.now(), this.#latestTime + 1);
    return this.#latestTime.toString(36).padStart(TIME_DIGITS, '0') + randomBytes(3).toString('hex');
  }

  /** A job that began on a nearly full disk would lose its journal halfway. */
  requireDiskSpace(): void {
    let freeBytes: number;
    try {
      const { bavail, bsize } = statfsSync(this.folder);
      freeBytes = bavail * bsize;
    } catch (error) {
      throw diskError(error);
    }
    if (freeBytes >= LIMITS.freeDiskBytes) return;
    const minimum = formatSize(LIMITS.freeDiskBytes);
    throw new ApiError('disk_full', `The state folder's disk has less than ${minimum} free, so no job starts`);
  }

  add(record: JobRecord): Job {
    const folder = new JobFolder(join(this.folder, record.id));
    try {
      folder.create(record);
    } catch (error) {
      throw diskError(error);
    }
    const job = new Job(record, folder, this.log);
    this.#jobs.set(record.id, job);
    return job;
  }

  /**
   * Removes the jobs that exceed the limits of the history. A job is removed only once its Idempotency-Key is saved.
   */
  prune(): void {
    let surplus = surplusJobs(this.all());
    try {
      this.spentKeys.add(surplus.map(({ record }) => record));
    } catch (error) {
      this.log.warn(`${this.spentKeys.path}: cannot write it, so old jobs with a key stay: ${reasonOf(error)}`);
      surplus = surplus.filter(({ record }) => !record.idempotency);
    }
    for (const { record, folder } of surplus) {
      this.#jobs.delete(record.id);
      try {
        folder.remove();
      } catch (error) {
        this.log.warn(`${folder.path}: cannot remove this old job: ${reasonOf(error)}`);
      }
    }
  }

  #load(): void {
    const ids = readdirSync(this.folder).filter((name) => ID_PATTERN.test(name));
    for (const id of ids.sort()) {
      const folder = new JobFolder(join(this.folder, id));
      try {
        if (folder.hasRecord) this.#jobs.set(id, new Job({ ...folder.read(), id }, folder, this.log));
        else folder.remove();
      } catch (error) {
        if (error instanceof NewerFormatError) throw error;
        this.log.warn(`${folder.path}: this job cannot be read, and is left as it is: ${reasonOf(error)}`);
        const key = folder.keyDigest();
        if (key) this.#damagedByKey.set(key, id);
      }
      this.#latestTime = Number.parseInt(id.slice(0, TIME_DIGITS), 36);
    }
  }
}
