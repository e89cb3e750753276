// Writes files so that they survive a crash or a power cut. When a function here returns, the disk has the data.
import { randomBytes } from 'node:crypto';
import { closeSync, fsyncSync, openSync, renameSync, unlinkSync, writeFileSync } from 'node:fs';
import { open, rename, unlink } from 'node:fs/promises';
import { dirname } from 'node:path';
import { errorCode } from '../text/errors.js';

export interface ReplaceOptions {
  /** The permissions of the new file, before the umask is applied. */
  readonly mode: number;
  /**
   * Where the text is written before it is renamed into place. A caller that is the folder's only writer should give a
   * fixed path, so that the next write removes what a crash left there. The default is a random name beside the file.
   */
  readonly tempPath?: string;
}

function randomTempPath(path: string): string {
  return `${path}.${randomBytes(4).toString('base64url')}.tmp`;
}

/** Returns a handler for a `catch` that rethrows every error but the one with this code. */
function ignoring(code: string): (error: unknown) => void {
  return (error) => {
    if (errorCode(error) !== code) throw error;
  };
}

/** Some file systems cannot sync a folder, and do not need to. */
const ignoreUnsyncableFolder = ignoring('EINVAL');
/** A user may be allowed to write in a folder but not to read it, and then cannot open it for a sync. */
const ignoreUnreadableFolder = ignoring('EACCES');

/** Makes the names in a folder survive a power cut. */
export function syncFolder(folder: string): void {
  const fd = openSync(folder, 'r');
  try {
    fsyncSync(fd);
  } catch (error) {
    ignoreUnsyncableFolder(error);
  } finally {
    closeSync(fd);
  }
}

function syncParentFolder(path: string): void {
  try {
    syncFolder(dirname(path));
  } catch (error) {
    ignoreUnreadableFolder(error);
  }
}

function writeAndClose(fd: number, text: string): void {
  try {
    writeFileSync(fd, text);
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
}

function removeAfterFailure(path: string): void {
  try {
    unlinkSync(path);
  } catch {
    // The caller reports the earlier failure, which is the cause.
  }
}

/**
 * Creates a file, and throws EEXIST if the path is taken, even by a symbolic link. A partly written file is removed,
 * because it would block the next attempt.
 */
export function createFileSync(path: string, text: string, mode: number): void {
  const fd = openSync(path, 'wx', mode);
  try {
    writeAndClose(fd, text);
    syncParentFolder(path);
  } catch (error) {
    removeAfterFailure(path);
    throw error;
  }
}

/** Creates or replaces a file atomically: a reader sees the whole old text or the whole new text. */
export function replaceFileSync(path: string, text: string, options: ReplaceOptions): void {
  const { mode, tempPath = randomTempPath(path) } = options;
  let fd: number;
  try {
    fd = openSync(tempPath, 'wx', mode);
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw error;
    // A leftover is removed rather than reused, since it may have other permissions or be a link.
    unlinkSync(tempPath);
    fd = openSync(tempPath, 'wx', mode);
  }
  try {
    writeAndClose(fd, text);
    renameSync(tempPath, path);
  } catch (error) {
    removeAfterFailure(tempPath);
    throw error;
  }
  syncParentFolder(path);
}

/** Does what `replaceFileSync` does, without blocking the event loop. The folder must be readable. */
export async function replaceFile(path: string, text: string, options: ReplaceOptions): Promise<void> {
  const { mode, tempPath = randomTempPath(path) } = options;
  const file = await open(tempPath, 'wx', mode).catch(async (error: unknown) => {
    if (errorCode(error) !== 'EEXIST') throw error;
    await unlink(tempPath);
    return open(tempPath, 'wx', mode);
  });
  try {
    await file
      .writeFile(text)
      .then(() => file.datasync())
      .finally(() => file.close());
    await rename(tempPath, path);
  } catch (error) {
    await unlink(tempPath).catch(() => {});
    throw error;
  }
  const folder = await open(dirname(path), 'r');
  await folder
    .sync()
    .catch(ignoreUnsyncableFolder)
    .finally(() => folder.close());
}
