import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { replaceFileSync, syncFolder } from '../../../shared/runtime/durable-file.js';
import { InputError } from '../../../shared/text/errors.js';
import { FORMAT_VERSION, type JobRecord, parseRecord } from './record.js';

const KEY_PREFIX = 'key-';

export class NewerFormatError extends InputError {}

/** The files of one job. */
export class JobFolder {
  readonly journal: string;
  readonly results: string;
  readonly #recordPath: string;
  /** The size of the record, and of all the job's files, when the record was last read or written. */
  recordBytes = 0;
  bytes = 0;

  constructor(readonly path: string) {
    this.#recordPath = join(path, 'job.json');
    this.journal = join(path, 'journal.jsonl');
    this.results = join(path, 'results.jsonl');
  }

  /** A folder without a record belongs to a job that was never accepted, or that was being removed. */
  get hasRecord(): boolean {
    return existsSync(this.#recordPath);
  }

  /** If a crash cut the journal short in its first line, no request was sent. Such a journal is removed. */
  hasJournal(): boolean {
    if (!existsSync(this.journal)) return false;
    if (readFileSync(this.journal).includes('\n')) return true;
    rmSync(this.journal);
    return false;
  }

  /**
   * Returns the digest of the job's `Idempotency-Key`. It is kept as the name of an empty file, so that it survives
   * damage to the record.
   */
  keyDigest(): string | undefined {
    try {
      const file = readdirSync(this.path).find((name) => name.startsWith(KEY_PREFIX));
      return file?.slice(KEY_PREFIX.length);
    } catch {
      return undefined;
    }
  }

  create(record: JobRecord): void {
    mkdirSync(this.path, { mode: 0o700 });
    try {
      if (record.idempotency) writeFileSync(join(this.path, KEY_PREFIX + record.idempotency.key), '', { mode: 0o600 });
      this.write(record);
      syncFolder(dirname(this.path));
    } catch (error) {
      this.remove();
      throw error;
    }
  }

  read(): JobRecord {
    const json = JSON.parse(readFileSync(this.#recordPath, 'utf8'));
    if (json?.foca_job > FORMAT_VERSION) {
      throw new NewerFormatError(
        `${this.#recordPath}: this job has format ${json.foca_job}; it needs a newer foca-console`,
      );
    }
    const record = parseRecord(json);
    if (!record) throw new Error('job.json is damaged');
    this.#measure();
    return record;
  }

  write(record: JobRecord): void {
    replaceFileSync(this.#recordPath, `${JSON.stringify(record)}\n`, {
      mode: 0o600,
      tempPath: `${this.#recordPath}.new`,
    });
    this.#measure();
  }

  remove(): void {
    rmSync(this.#recordPath, { force: true });
    rmSync(this.path, { recursive: true, force: true });
  }

  #measure(): void {
    this.recordBytes = statSync(this.#recordPath).size;
    this.bytes = readdirSync(this.path).reduce((sum, name) => sum + statSync(join(this.path, name)).size, 0);
  }
}
