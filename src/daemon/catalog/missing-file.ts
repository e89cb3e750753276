import { statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { errorCode, InputError } from '../../shared/text/errors.js';
import { quoteWord } from '../../shared/text/words.js';

export const DEFAULT_COMMANDS_FILE = 'commands.yaml';

function isMissing(file: string): boolean {
  try {
    statSync(file);
    return false;
  } catch (error) {
    // Any other fault is named when the file is read.
    return errorCode(error) === 'ENOENT';
  }
}

/** Throws if the file is missing. Someone who starts Foca for the first time has none, and is told how to make it. */
export function requireCommandsFile(file: string): void {
  if (!isMissing(file)) return;
  const folder = dirname(file);
  const init = folder === '.' ? 'foca init' : `foca init ${quoteWord(folder)}`;
  const starter = basename(file) === DEFAULT_COMMANDS_FILE ? 'one' : `a ${DEFAULT_COMMANDS_FILE}`;
  throw new InputError(
    `${file}: cannot read: no such file or directory; make ${starter} with "${init}", or name another with --commands-file`,
  );
}
