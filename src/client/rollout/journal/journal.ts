import { closeSync, constants, fdatasync, fsyncSync, ftruncateSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { syncFolder } from '../../../shared/runtime/durable-file.js';
import { tryLock, type Unlock } from '../../../shared/runtime/lock.js';
import { readBounded } from '../../../shared/text/decode.js';
import { errorCode, InputError, reasonOf } from '../../../shared/text/errors.js';
import { GIB } from '../../../shared/text/units.js';
import { type Entry, type Header, type JournalContents, parseJournal } from './format.js';

const MAX_JOURNAL_BYTES = GIB;
const NEWLINE = 10;

export function readJournal(file: string): JournalContents {
  return parseJournal(readBounded(file, MAX_JOURNAL_BYTES), file);
}

async function lockJournal(file: string, id: string): Promise<Unlock> {
  const unlock = await tryLock(file, `foca-journal-${id}`).catch((error: unknown) => {
    throw new InputError(`${file}: cannot lock the journal: ${reasonOf(error)}`);
  });
  if (!unlock) throw new InputError(`${file}: another run is using this journal`);
  return unlock;
}

function writeError(file: string, cause: unknown): InputError {
  return new InputError(`${file}: cannot write the journal: ${reasonOf(cause)}`);
}

/** A journal that is open for appending, and locked so that no other run can use it. */
export class Journal {
  /** Why a write failed. No more lines are added after that, because they would follow an incomplete line. */
  fault: string | undefined;
  readonly #fd: number;
  readonly #unlock: () => void;
  /** The flush that is running, or the last that ran. */
  #lastSync: Promise<void> = Promise.resolve();
  /** The flush that will start after `#lastSync`, if any caller is waiting for one. */
  #nextSync: Promise<void> | undefined;

  private constructor(fd: number, unlock: () => void) {
    this.#fd = fd;
    this.#unlock = unlock;
  }

  static async create(file: string, header: Header): Promise<Journal> {
    let fd: number | undefined;
    let unlock: (() => void) | undefined;
    try {
      fd = openSync(file, 'ax', 0o600);
      unlock = await lockJournal(file, header.id);
      writeFileSync(fd, `${JSON.stringify(header)}\n`);
      fsyncSync(fd);
      syncFolder(dirname(file));
      return new Journal(fd, unlock);
    } catch (error) {
      unlock?.();
      if (fd !== undefined) {
        closeSync(fd);
        rmSync(file);
      }
      if (errorCode(error) !== 'EEXIST') throw writeError(file, error);
      throw new InputError(
        `${file}: it exists, and a journal is never overwritten; go on with --resume, or name another file`,
      );
    }
  }

  /** Opens a journal for a resume. It is read only after it is locked, so that no other run's lines are missed. */
  static async reopen(file: string, id: string): Promise<{ journal: Journal; entries: readonly Entry[] }> {
    const unlock = await lockJournal(file, id);
    let fd: number | undefined;
    try {
      const bytes = readBounded(file, MAX_JOURNAL_BYTES);
      const { header, entries, intactBytes } = parseJournal(bytes, file);
      if (header.id !== id) throw new InputError(`${file}: this is now the journal of another rollout`);
      fd = openSync(file, constants.O_WRONLY | constants.O_APPEND);
      if (intactBytes < bytes.length) ftruncateSync(fd, intactBytes);
      if (bytes[intactBytes - 1] !== NEWLINE) writeFileSync(fd, '\n');
      return { journal: new Journal(fd, unlock), entries };
    } catch (error) {
      unlock();
      if (fd !== undefined) closeSync(fd);
      throw error instanceof InputError ? error : writeError(file, error);
    }
  }

  /** Appends a line. It survives a crash of this process at once, and a power cut only after `sync`. */
  add(entry: Entry): void {
    if (this.fault !== undefined) return;
    try {
      writeFileSync(this.#fd, `${JSON.stringify({ ...entry, time: new Date() })}\n`);
    } catch (error) {
      this.fault = reasonOf(error);
    }
  }

  /** Resolves when every line so far is on disk, or `fault` is set. Callers that wait together share one flush. */
  sync(): Promise<void> {
    this.#nextSync ??= this.#lastSync.then(() => {
      this.#nextSync = undefined;
      this.#lastSync = promisify(fdatasync)(this.#fd).catch((error: unknown) => {
        this.fault ??= reasonOf(error);
      });
      return this.#lastSync;
    });
    return this.#nextSync;
  }

  async close(): Promise<void> {
    await this.sync();
    closeSync(this.#fd);
    this.#unlock();
  }
}
