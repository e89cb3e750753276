// Lists the files in the folders that `include` and `commands_dirs` name.

import { constants, readdirSync, type Stats, statSync } from 'node:fs';
import { join } from 'node:path';
import { errorCode, reasonOf } from '../../shared/text/errors.js';
import { printable } from '../../shared/text/printable.js';
import { isCommandName, NAME_RULE } from './define-command.js';
import type { Location } from './findings.js';

/** Matches hidden files, and the backups that editors and package managers leave. */
const LEFTOVER =
  /^[.#]|[~#]$|\.(?:bak|old|orig|rej|sw[a-p]|tmp|save|disabled|(?:dpkg|ucf)-\w+|rpm(?:new|save|orig)|pac(?:new|save)|apk-new)$/;

interface Entry {
  readonly name: string;
  readonly path: string;
  readonly stats: Stats;
}

/** Lists a folder's files in the order of their names, without leftovers. Symbolic links are followed. */
function listFiles(folder: string, location: Location, warnOfMissing: (message: string) => void): Entry[] {
  let names: string[];
  try {
    names = readdirSync(folder).sort();
  } catch (error) {
    // Only a missing folder counts as empty. Another failure may be temporary, and must not remove its commands.
    if (errorCode(error) === 'ENOENT') warnOfMissing(`the folder ${folder} does not exist`);
    else location.error(`cannot read the folder ${folder}: ${reasonOf(error)}`);
    return [];
  }
  return names.flatMap((name) => {
    if (LEFTOVER.test(name)) return [];
    const path = join(folder, name);
    try {
      const stats = statSync(path);
      return stats.isFile() ? { name, path, stats } : [];
    } catch (error) {
      warnOfMissing(`${printable(path)} is passed over: ${reasonOf(error)}`);
      return [];
    }
  });
}

export function yamlFilesIn(folder: string, location: Location): string[] {
  const files = listFiles(folder, location, (message) => {
    location.warn(message);
    location.findings.missingInclude ??= location;
  });
  return files.flatMap(({ name, path }) => (/\.ya?ml$/.test(name) ? path : []));
}

export function executablesIn(folder: string, location: Location): Entry[] {
  const files = listFiles(folder, location, (message) => location.warn(message));
  if (files.length > 0 && statSync(folder).mode & constants.S_IWOTH) {
    location.warn(`the folder ${folder} is passed over, because every user may write to it; run chmod o-w on it`);
    return [];
  }
  return files.filter(({ name, path, stats: { mode } }) => {
    if ((mode & 0o111) === 0) return false;
    const writableFault = mode & constants.S_IWOTH ? 'every user may write to it; run chmod o-w on it' : undefined;
    const fault = isCommandName(name) ? writableFault : NAME_RULE;
    if (fault) location.warn(`${printable(path)} is passed over: ${fault}`);
    return !fault;
  });
}
