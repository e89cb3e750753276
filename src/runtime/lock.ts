import { once } from 'node:events';
import { closeSync, constants, openSync } from 'node:fs';
import { createServer } from 'node:net';
import { errorCode } from '../text/errors.js';

/** The flag of macOS and the BSDs that takes a lock as it opens. */
const O_EXLOCK = 0x20;
/** Node 20 pads an abstract name to the full length and later versions do not, so it is given in full. */
const ABSTRACT_NAME_LENGTH = 108;

export type Unlock = () => void;

/**
 * Keeps a second process off `path`. Gives nothing when another holds the lock. The kernel holds it, so it is free the
 * moment its process dies and there is never a stale one. On Linux it is a socket called `name`.
 */
export async function tryLock(path: string, name: string): Promise<Unlock | undefined> {
  try {
    if (process.platform !== 'linux') {
      const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
      return () => closeSync(fd);
    }
    const server = createServer((socket) => socket.destroy()).unref();
    server.listen({ path: `\0${name}`.padEnd(ABSTRACT_NAME_LENGTH, '-'), exclusive: true });
    await once(server, 'listening');
    return () => server.close();
  } catch (error) {
    if (errorCode(error) === 'EADDRINUSE' || errorCode(error) === 'EAGAIN') return undefined;
    throw error;
  }
}
