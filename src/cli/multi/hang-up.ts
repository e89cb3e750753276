// Guesses whether foca-multi runs under nohup. Node undoes nohup's request to ignore SIGHUP before any script runs, so
// only nohup's side effects can be seen.
import { readSync } from 'node:fs';
import { basename } from 'node:path';
import { isatty } from 'node:tty';
import { errorCode } from '../../shared/text/errors.js';

/** nohup takes the terminal away from both outputs and, on Linux, from the input. */
function hasNoTerminal(): boolean {
  const descriptors = process.platform === 'linux' ? [0, 1, 2] : [1, 2];
  return !descriptors.some(isatty);
}

/** GNU nohup replaces a terminal on standard input with a file that is open only for writing. */
function hasUnreadableInput(): boolean {
  try {
    // A read at a position fails at once on a pipe or a socket, and consumes no input.
    readSync(0, Buffer.alloc(1), 0, 1, 0);
    return false;
  } catch (error) {
    return errorCode(error) === 'EBADF';
  }
}

/** A rollout without a terminal always ignores SIGHUP, because stopping it halfway costs more than a wrong guess. */
export function shouldIgnoreHangUp(isRollout: boolean): boolean {
  if (!hasNoTerminal()) return false;
  const startedByNohup = basename(process.env._ ?? '') === 'nohup';
  return isRollout || startedByNohup || hasUnreadableInput();
}
