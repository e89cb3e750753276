// The few functions of libc that the native launcher calls, bound through koffi.
import { createRequire } from 'node:module';
import { getSystemErrorName } from 'node:util';

/**
 * The constants below are the same on these architectures, in glibc and in musl. This code reads only one field of a
 * struct, the pid in a siginfo_t. Every other struct is opaque memory of a generous size, which only libc's own
 * functions touch.
 */
const ARCHITECTURES = ['x64', 'arm64', 'riscv64', 'ppc64', 'loong64'];
const OPAQUE_BYTES = 1024;

export const O_CLOEXEC = 0o2000000;
export const O_NONBLOCK = 0o4000;
export const F_SETFL = 4;
export const WNOHANG = 1;
export const WEXITED = 4;
export const WNOWAIT = 0x0100_0000;
/** Linux's __WNOTHREAD: only the children of the calling thread. */
export const WNOTHREAD = 0x2000_0000;
export const P_ALL = 0;
export const SIGINFO_INTS = 32;
export const SIGINFO_PID_INDEX = 4;
export const POSIX_SPAWN_SETPGROUP = 0x02;
export const POSIX_SPAWN_SETSIGDEF = 0x04;
export const POSIX_SPAWN_SETSIGMASK = 0x08;
export const POSIX_SPAWN_SETSID = 0x80;

export type Pointer = bigint;
type Strings = readonly (string | null)[];

export interface Libc {
  opaque(): Pointer;
  errno(): number;
  pipe2(fds: Int32Array, flags: number): number;
  fcntl(fd: number, command: number, type: 'int', value: number): number;
  read(fd: number, into: Buffer, count: number): number;
  close(fd: number): number;
  waitpid(pid: number, status: Int32Array, options: number): number;
  waitid(type: number, id: number, info: Int32Array, options: number): number;
  sigemptyset(set: Pointer): number;
  sigfillset(set: Pointer): number;
  attrInit(attributes: Pointer): number;
  attrSetFlags(attributes: Pointer, flags: number): number;
  attrSetSigmask(attributes: Pointer, set: Pointer): number;
  attrSetSigdefault(attributes: Pointer, set: Pointer): number;
  actionsInit(actions: Pointer): number;
  actionsDestroy(actions: Pointer): number;
  addDup2(actions: Pointer, fd: number, as: number): number;
  addChdir(actions: Pointer, path: string): number;
  /** This function is missing before glibc 2.34, and in musl. */
  addCloseFrom: ((actions: Pointer, lowest: number) => number) | undefined;
  /** Runs on the thread pool. */
  spawn(
    pid: Int32Array,
    path: string,
    actions: Pointer,
    attributes: Pointer,
    argv: Strings,
    env: Strings,
    done: (error: unknown, errno: number) => void,
  ): void;
}

/** An error shaped like Node's own system errors. */
export function systemError(errno: number): Error {
  const code = getSystemErrorName(-errno);
  return Object.assign(new Error(code), { code, errno: -errno });
}

/** Throws unless the result is 0. It is for the functions that return their error number. */
export function throwOnErrno(errno: number): void {
  if (errno !== 0) throw systemError(errno);
}

export function loadLibc(): Libc {
  if (process.platform !== 'linux' || !ARCHITECTURES.includes(process.arch)) {
    throw new Error(`it needs 64-bit Linux, and this is ${process.platform} on ${process.arch}`);
  }
  // koffi is left untyped, because the package is optional and may be absent when this is compiled.
  const koffi = createRequire(import.meta.url)('koffi');
  // musl answers to glibc's name too.
  const library = koffi.load('libc.so.6');
  const spawn = library.func(
    'int posix_spawn(_Out_ int *pid, const char *path, void *actions, void *attr, const char **argv, const char **env)',
  );
  let addCloseFrom: Libc['addCloseFrom'];
  try {
    addCloseFrom = library.func('int posix_spawn_file_actions_addclosefrom_np(void *actions, int lowest)');
  } catch {
    // The daemon's own descriptors close on exec anyway. This function only matters for those that its parent left
    // open.
  }
  return {
    addCloseFrom,
    opaque: () => koffi.alloc('uint64_t', OPAQUE_BYTES / 8),
    errno: () => koffi.errno(),
    pipe2: library.func('int pipe2(_Out_ int *fds, int flags)'),
    fcntl: library.func('int fcntl(int fd, int command, ...)'),
    read: library.func('long read(int fd, _Out_ void *into, size_t count)'),
    close: library.func('int close(int fd)'),
    waitpid: library.func('int waitpid(int pid, _Out_ int *status, int options)'),
    waitid: library.func('int waitid(int type, unsigned int id, _Inout_ int *info, int options)'),
    sigemptyset: library.func('int sigemptyset(void *set)'),
    sigfillset: library.func('int sigfillset(void *set)'),
    attrInit: library.func('int posix_spawnattr_init(void *attr)'),
    attrSetFlags: library.func('int posix_spawnattr_setflags(void *attr, short flags)'),
    attrSetSigmask: library.func('int posix_spawnattr_setsigmask(void *attr, void *set)'),
    attrSetSigdefault: library.func('int posix_spawnattr_setsigdefault(void *attr, void *set)'),
    actionsInit: library.func('int posix_spawn_file_actions_init(void *actions)'),
    actionsDestroy: library.func('int posix_spawn_file_actions_destroy(void *actions)'),
    addDup2: library.func('int posix_spawn_file_actions_adddup2(void *actions, int fd, int as)'),
    addChdir: library.func('int posix_spawn_file_actions_addchdir_np(void *actions, const char *path)'),
    spawn: (...args) => spawn.async(...args),
  };
}
