import { constants, mkdirSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { mkdir, open, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { replaceFile } from '../../../shared/runtime/durable-file.js';
import { tryLock, type Unlock } from '../../../shared/runtime/lock.js';
import { errorCode, InputError, isShortage, reasonOf } from '../../../shared/text/errors.js';
import { MIB } from '../../../shared/text/units.js';

const { O_APPEND, O_NOFOLLOW, O_WRONLY } = constants;
const PRIVATE_FOLDER = { recursive: true, mode: 0o700 } as const;
/** Only one write runs at a time, so all share this temporary name. What a crash leaves under it is never read. */
const TEMP_FILE = 'draft';
/** No daemon writes a file as large as this. */
const MAX_FILE_BYTES = 4 * MIB;
/** With these errors the disk is at fault, and not the path that the operator gave. */
const DISK_FAULTS = ['ENOSPC', 'EDQUOT', 'EIO'];

/** Opens `path`, writes `text`, and with `sync` waits until the disk has it. */
async function writeTo(path: string, flags: number, text: string, sync: boolean): Promise<void> {
  const file = await open(path, flags | O_NOFOLLOW, 0o600);
  try {
    await file.writeFile(text);
    if (sync) await file.datasync();
  } finally {
    await file.close();
  }
}

export interface StoredText {
  readonly text: string;
  /** Why the file could not be read. Its text is then empty. */
  readonly fault?: string | undefined;
}

/** The folder `runs` in a state folder, locked against a second daemon. */
export class RunFolder {
  private constructor(
    readonly path: string,
    /** The inode tells this folder from a copy of it. */
    readonly inode: string,
    readonly unlock: Unlock,
  ) {}

  /** A full disk does not stop the daemon from starting, since the operator may need the daemon to find that out. */
  static async open(stateDir: string): Promise<RunFolder> {
    const top = resolve(stateDir);
    const path = join(top, 'runs');
    try {
      try {
        mkdirSync(path, PRIVATE_FOLDER);
      } catch (error) {
        if (!DISK_FAULTS.includes(errorCode(error) ?? '')) throw error;
      }
      const { dev, ino } = statSync(top, { bigint: true });
      const unlock = await tryLock(top, `foca-state-${dev}-${ino}`);
      if (unlock) return new RunFolder(path, String(ino), unlock);
    } catch (error) {
      throw new InputError(`${stateDir}: cannot use this state folder: ${reasonOf(error)}`);
    }
    throw new InputError(`${stateDir}: another daemon is using this state folder; give each its own --state-dir`);
  }

  /** Throws if the folder cannot be listed, because any key in it could otherwise run again. */
  list(): string[] {
    try {
      return readdirSync(this.path);
    } catch (error) {
      if (errorCode(error) === 'ENOENT') return [];
      throw new InputError(`${this.path}: cannot read the runs: ${reasonOf(error)}`);
    }
  }

  /**
   * A file that cannot be a record reads as empty, and so as damaged. Throws if descriptors or memory are short, since
   * that will pass.
   */
  read(name: string): StoredText {
    const path = join(this.path, name);
    try {
      const stats = statSync(path);
      return { text: stats.isFile() && stats.size <= MAX_FILE_BYTES ? readFileSync(path, 'utf8') : '' };
    } catch (error) {
      if (isShortage(error)) throw error;
      return { text: '', fault: errorCode(error) === 'ENOENT' ? undefined : reasonOf(error) };
    }
  }

  /** The file appears whole or not at all, and survives a power cut once this resolves. */
  async create(name: string, text: string): Promise<void> {
    const options = { mode: 0o600, tempPath: join(this.path, TEMP_FILE) };
    const write = (): Promise<void> => replaceFile(join(this.path, name), text, options);
    await write().catch(async (error: unknown) => {
      if (errorCode(error) !== 'ENOENT') throw error;
      await mkdir(this.path, PRIVATE_FOLDER);
      await write();
    });
  }

  append(name: string, text: string): Promise<void> {
    return writeTo(join(this.path, name), O_WRONLY | O_APPEND, text, true);
  }

  /** Writes over the start of a file that exists. */
  overwrite(name: string, text: string, { sync }: { sync: boolean }): Promise<void> {
    return writeTo(join(this.path, name), O_WRONLY, text, sync);
  }

  remove(name: string): Promise<void> {
    return rm(join(this.path, name), { force: true });
  }
}
