// Finds a program, and explains why it cannot be started.
import { accessSync, closeSync, constants, openSync, readSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { errorCode, reasonOf } from '../text/errors.js';
import { quoted } from '../text/printable.js';

const HEAD_BYTES = 256;

const SHORTAGES = new Map([
  ['EMFILE', 'the daemon is out of file descriptors'],
  ['ENFILE', 'the system is out of file descriptors'],
  ['EAGAIN', 'the limit on processes is reached'],
  ['ENOMEM', 'the system is out of memory'],
  ['E2BIG', 'the arguments and environment are too long'],
]);

/**
 * Looks a program up on the child's PATH. If no executable file is found, it returns a file of that name that lacks the
 * execute bit, so that the error can name it.
 */
export function findProgram(name: string, path: string, cwd: string): string | undefined {
  if (name.includes('/')) return name;
  let unusable: string | undefined;
  for (const folder of path.split(':')) {
    const file = resolve(cwd, folder, name);
    try {
      if (!statSync(file, { throwIfNoEntry: false })?.isFile()) continue;
      unusable ??= file;
      accessSync(file, constants.X_OK);
      return file;
    } catch {
      // A later folder may still hold a program that can be run.
    }
  }
  return unusable;
}

export function folderFault(folder: string): string | undefined {
  try {
    if (!statSync(folder).isDirectory()) return `the working folder ${folder} is not a folder`;
    accessSync(folder, constants.X_OK);
    return undefined;
  } catch (error) {
    return `the working folder ${folder} cannot be entered: ${reasonOf(error)}`;
  }
}

/** Returns undefined for a program that is executable without being readable. */
function firstBytes(file: string): string | undefined {
  const head = Buffer.alloc(HEAD_BYTES);
  try {
    const fd = openSync(file, 'r');
    try {
      return head.toString('utf8', 0, readSync(fd, head));
    } finally {
      closeSync(fd);
    }
  } catch {
    return undefined;
  }
}

function fileFault(file: string): string | undefined {
  try {
    if (!statSync(file).isFile()) return 'is not a file';
  } catch (error) {
    return errorCode(error) === 'ENOENT' ? 'does not exist' : `cannot be reached: ${reasonOf(error)}`;
  }
  try {
    accessSync(file, constants.X_OK);
    return undefined;
  } catch {
    return 'is not executable; give it the execute bit (chmod +x)';
  }
}

/** Says why a file cannot be run, if it cannot. The kernel reports several of these causes only as "no such file". */
export function programFault(file: string): string | undefined {
  const fault = fileFault(file);
  if (fault) return `${file} ${fault}`;
  const head = firstBytes(file);
  const isBlank = head !== undefined && head.length < HEAD_BYTES && head.trim() === '';
  if (isBlank) return `${file} is empty, so it would succeed without doing anything; restore it or remove it`;
  const line = head?.split(/[\n\0]/, 1)[0] ?? '';
  if (line.startsWith('\ufeff#!')) return `${file} has a byte-order mark before its "#!"; save it without one`;
  const interpreter = /^#![ \t]*(\S+)/.exec(line)?.[1];
  if (interpreter === undefined) return undefined;
  if (line.endsWith('\r')) return `${file} has Windows (CRLF) line endings after its "#!"; save it with LF`;
  const interpreterFault = fileFault(interpreter);
  return interpreterFault && `${file} needs the interpreter ${quoted(interpreter)}, which ${interpreterFault}`;
}

/** Says what would keep a program from starting, as far as that can be seen without starting it. */
export function startFault(name: string, path: string, cwd: string): string | undefined {
  const file = findProgram(name, path, cwd);
  return folderFault(cwd) ?? (file ? programFault(file) : `the program ${quoted(name)} is not on the PATH`);
}

/** Explains a failed start by its real cause. */
export function explainFailure(error: unknown, name: string, path: string, cwd: string): string {
  return SHORTAGES.get(errorCode(error) ?? '') ?? startFault(name, path, cwd) ?? `${name}: ${reasonOf(error)}`;
}
