// Locks a file or a folder against other processes, with locks that the kernel releases when their holder dies.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, statfsSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { errorCode } from '../text/errors.js';
import { printable } from '../text/printable.js';

/** On macOS and the BSDs, this flag of open(2) takes an exclusive lock on the file. */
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

/**
 * An abstract socket is visible only in its own network namespace. It is still taken because releases up to 0.2.0 know
 * no other lock.
 */
async function lockAbstractSocket(name: string): Promise<Unlock | undefined> {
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
  let stderr = '';
  child.stderr?.setEncoding('utf8').on('data', (text: string) => {
    stderr += text;
  });
  try {
    const [code, signal] = await once(child, 'close');
    if (code === 0) return 'taken';
    if (signal) throw new Error(`flock was ended by ${signal}`);
    // util-linux and busybox both exit 1 without a message when another process holds the lock.
    return code === 1 && stderr === '' ? 'held' : { unsupported: stderr.trim() || `flock exited ${code}` };
  } catch (error) {
    if (errorCode(error) === 'ENOENT') return { unsupported: 'the program flock is missing; install util-linux' };
    throw error;
  }
}

function warnOfWeakLock(path: string, reason: string): Unlock {
  const risk = 'a process in another container or network namespace could use it too';
  process.emitWarning(printable(`${path} is not fully locked, so ${risk}: ${reason}`), { code: 'FOCA_WEAK_LOCK' });
  return () => {};
}

/** Locks the file or folder itself, which processes in every namespace can see. */
async function lockFile(path: string): Promise<Unlock | undefined> {
  const isFolder = statSync(path).isDirectory();
  if (!isFolder && SMB_TYPES.includes(statfsSync(path).type)) return warnOfWeakLock(path, 'it is on an SMB share');
  // NFS locks only a file that is open for writing.
  const fd = openSync(path, isFolder ? constants.O_RDONLY : constants.O_RDWR);
  let isTaken = false;
  try {
    const outcome = await flock(fd);
    isTaken = outcome === 'taken';
    if (typeof outcome === 'object') return warnOfWeakLock(path, outcome.unsupported);
    return isTaken ? () => closeSync(fd) : undefined;
  } finally {
    if (!isTaken) closeSync(fd);
  }
}

/**
 * Keeps a second process from using `path`. Returns undefined when another process holds the lock. The kernel releases
 * the lock the moment its holder dies, so a lock is never stale. On Linux, an abstract socket called `name` is held as
 * well.
 */
export async function tryLock(path: string, name: string): Promise<Unlock | undefined> {
  if (process.platform !== 'linux') return lockOnOpen(path);
  const unlockName = await lockAbstractSocket(name);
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
