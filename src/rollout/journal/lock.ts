import { once } from 'node:events';
import { closeSync, constants, openSync } from 'node:fs';
import { createServer } from 'node:net';
import { errorCode, InputError, reasonOf } from '../../text/errors.js';

/** The flag of macOS and the BSDs that takes a lock as it opens. */
const O_EXLOCK = 0x20;
/** Node 20 pads an abstract name to the full length and later versions do not, so it is given in full. */
const ABSTRACT_NAME_LENGTH = 108;

/**
 * Keeps a second run off a journal, and returns what lets go. The kernel holds the lock, so it is free the moment
 * its process dies and there is never a stale one. On Linux it is a socket named after the rollout.
 */
export async function lockJournal(file: string, id: string): Promise<() => void> {
  try {
    if (process.platform !== 'linux') {
      const fd = openSync(file, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
      return () => closeSync(fd);
    }
    const server = createServer((socket) => socket.destroy()).unref();
    await once(
      server.listen({ path: `\0foca-journal-${id}`.padEnd(ABSTRACT_NAME_LENGTH, '-'), exclusive: true }),
      'listening',
    );
    return () => server.close();
  } catch (error) {
    const held = ['EADDRINUSE', 'EAGAIN'].includes(errorCode(error) ?? '');
    throw new InputError(
      `${file}: ${held ? 'another run is using this journal' : `cannot lock the journal: ${reasonOf(error)}`}`,
    );
  }
}
