import { closeSync, constants, fdatasync, fsyncSync, ftruncateSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { syncFolder } from '../../../shared/runtime/durable-file.js';
import { tryLock, type Unlock } from '../../../shared/runtime/lock.js';
import { readBounded } from '../../../shared/text/decode.js';
import { errorCode, InputError, reasonOf } from '../../../shared/text/errors.js';
import { GIB } from '../../../shared/text/units.js';
import { type Contents, type Entry, type Header, parseJournal } from './format.js';

export function readJournal(file: string): Contents {
  return parseJournal(readBounded(file, GIB), file);
}

async function lockJournal(file: string, id: string): Promise<Unlock> {
  const unlock = await tryLock(file, `foca-journal-${id}`).catch((error: unknown) => {
    throw new InputError(`${file}: cannot lock the journal: ${reasonOf(error)}`);
  });
  if (!unlock) throw new InputError(`${file}: another run is using this journal`);
  return unlock;
}

/** An open, locked journal. */
export class Journal {
  /** Why it takes no more lines. Any later one would follow a torn one. */
  fault: string | undefined;
  readonly #fd: number;
  readonly #unlock: () => void;
  #lastSync: Promise<void> = Promise.resolve();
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
      const exists = 'it exists, and a journal is never overwritten; go on with --resume, or name another file';
      throw new InputError(
        `${file}: ${errorCode(error) === 'EEXIST' ? exists : `cannot write the journal: ${reasonOf(error)}`}`,
      );
    }
  }

  /** Locks first and reads afterwards, so that no other run's lines are missed. */
  static async reopen(file: string, id: string): Promise<{ journal: Journal; entries: readonly Entry[] }> {
    const unlock = await lockJournal(file, id);
    let fd: number | undefined;
    try {
      const bytes = readBounded(file, GIB);
      const { header, entries, intactBytes } = parseJournal(bytes, file);
      if (header.id !== id) throw new InputError(`${file}: this is now the journal of another rollout`);
      fd = openSync(file, constants.O_WRONLY | constants.O_APPEND);
      if (intactBytes < bytes.length) ftruncateSync(fd, intactBytes);
      if (bytes[intactBytes - 1] !== 10) writeFileSync(fd, '\n');
      return { journal: new Journal(fd, unlock), entries };
    } catch (error) {
      unlock();
      if (fd !== undefined) closeSync(fd);
      throw error instanceof InputError
        ? error
        : new InputError(`${file}: cannot write the journal: ${reasonOf(error)}`);
    }
  }

  /** The line survives this process at once, and a power cut after `sync`. */
  add(entry: Entry): void {
    if (this.fault !== undefined) return;
    try {
      writeFileSync(this.#fd, `${JSON.stringify({ ...entry, time: new Date() })}\n`);
    } catch (error) {
      this.fault = reasonOf(error);
    }
  }

  /** Resolves when every line so far is on disk, or `fault` is set. Lines that wait together share one flush. */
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
