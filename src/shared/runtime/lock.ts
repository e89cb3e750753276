import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, statfsSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { errorCode } from '../text/errors.js';
import { printable } from '../text/printable.js';

/** The flag of macOS and the BSDs that takes a lock as it opens. */
const O_EXLOCK = 0x20;
/** Node 20 pads an abstract name to the full length and later versions do not, so it is given in full. */
const ABSTRACT_NAME_LENGTH = 108;
/** The types of file system on which a file's lock also stops its holder's other descriptors from writing. */
const SMB_TYPES = [0xff534d42, 0xfe534d42];

export type Unlock = () => void;

function lockOnOpen(path: string): Unlock | undefined {
  try {
    const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | O_EXLOCK);
    return () => closeSync(fd);
  } catch (error) {
    if (errorCode(error) === 'EAGAIN') return undefined;
    throw error;
  }
}

/** An abstract socket is seen only in its network namespace. It is the only lock that releases up to 0.2.0 know. */
async function lockName(name: string): Promise<Unlock | undefined> {
  const server = createServer((socket) => socket.destroy()).unref();
  try {
    server.listen({ path: `\0${name}`.padEnd(ABSTRACT_NAME_LENGTH, '-'), exclusive: true });
    await once(server, 'listening');
    return () => server.close();
  } catch (error) {
    if (errorCode(error) === 'EADDRINUSE') return undefined;
    throw error;
  }
}

/**
 * Node cannot call flock(2), so the `flock` program does it on a copy of the descriptor. The lock belongs to the open
 * file and not to that program, so it lasts until this process closes `fd` or dies.
 */
async function flock(fd: number): Promise<'taken' | 'held' | { readonly unsupported: string }> {
  const env = { PATH: `/usr/bin:/bin:${process.env.PATH ?? ''}` };
  const child = spawn('flock', ['-n', '0'], { env, stdio: [fd, 'ignore', 'pipe'] });
  let complaint = '';
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    complaint += text;
  });
  try {
    const [code, signal] = await once(child, 'close');
    if (code === 0) return 'taken';
    if (signal) throw new Error(`flock was ended by ${signal}`);
    // util-linux and busybox both exit 1 in silence when another holds the lock.
    return code === 1 && complaint === '' ? 'held' : { unsupported: complaint.trim() || `flock exited ${code}` };
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return { unsupported: 'the program flock is missing; install util-linux' };
    throw error;
  }
}

function goOnWithoutFileLock(path: string, reason: string): Unlock {
  const risk = 'a process in another container or network namespace could use it too';
  process.emitWarning(printable(`${path} is not fully locked, so ${risk}: ${reason}`), { code: 'FOCA_WEAK_LOCK' });
  return () => {};
}

/** The lock on the file or folder itself, which is seen from every namespace. */
async function lockFile(path: string): Promise<Unlock | undefined> {
  const isFolder = statSync(path).isDirectory();
  if (!isFolder && SMB_TYPES.includes(statfsSync(path).type)) return goOnWithoutFileLock(path, 'it is on an SMB share');
  // NFS locks only a file that is open for writing.
  const fd = openSync(path, isFolder ? constants.O_RDONLY : constants.O_RDWR);
  let isTaken = false;
  try {
    const outcome = await flock(fd);
    isTaken = outcome === 'taken';
    if (typeof outcome === 'object') return goOnWithoutFileLock(path, outcome.unsupported);
    return isTaken ? () => closeSync(fd) : undefined;
  } finally {
    if (!isTaken) closeSync(fd);
  }
}

/**
 * Keeps a second process off `path`. Gives nothing when another holds the lock. The kernel holds it, so it is free the
 * moment its process dies and there is never a stale one. On Linux, a socket called `name` is held as well.
 */
export async function tryLock(path: string, name: string): Promise<Unlock | undefined> {
  if (process.platform !== 'linux') return lockOnOpen(path);
  const unlockName = await lockName(name);
  if (!unlockName) return undefined;
  let unlockFile: Unlock | undefined;
  try {
    unlockFile = await lockFile(path);
  } finally {
    if (!unlockFile) unlockName();
  }
  if (!unlockFile) return undefined;
  return () => {
    // A second call must not close a descriptor whose number has been given out again.
    unlockFile?.();
    unlockFile = undefined;
    unlockName();
  };
}
