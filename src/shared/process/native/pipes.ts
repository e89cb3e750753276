import { Socket, type SocketConstructorOpts } from 'node:net';
import { F_SETFL, type Libc, O_CLOEXEC, O_NONBLOCK, systemError } from './libc.js';

const chunk = Buffer.allocUnsafeSlow(64 * 1024);
const ends = new Int32Array(2);

/** The most that a pipe can hold. Reading on would follow a background process that still writes. */
const MAX_DRAIN_BYTES = 1024 * 1024;

/** Both ends close on exec, so that a command started meanwhile does not hold them open. */
export function openPipe(libc: Libc): [read: number, write: number] {
  if (libc.pipe2(ends, O_CLOEXEC) !== 0) throw systemError(libc.errno());
  return [ends[0] ?? -1, ends[1] ?? -1];
}

/** Takes over the write end of a pipe, and writes the chunks to it. Returns a function that closes the pipe early. */
export function feedPipe(fd: number, chunks: readonly Buffer[]): () => void {
  // A command is free not to read its input.
  const socket = new Socket({ fd, readable: false, writable: true }).on('error', () => {});
  for (const each of chunks) socket.write(each);
  socket.end(() => socket.destroy());
  return () => socket.destroy();
}

/**
 * The read end of a child's output. Most commands exit within moments and write less than a pipe holds, so one read
 * after the exit is enough. The event loop watches the pipe only for the other commands.
 */
export class OutputPipe {
  isOpen = true;
  #socket: Socket | undefined;

  /** `onClose` is called once, at the end of the data or at `close`. */
  constructor(
    readonly libc: Libc,
    readonly fd: number,
    readonly deliver: (chunk: Buffer) => void,
    readonly onClose: () => void,
  ) {
    libc.fcntl(fd, F_SETFL, 'int', O_NONBLOCK);
  }

  watch(): void {
    if (this.#socket || !this.isOpen) return;
    const callback = (count: number): boolean => {
      this.deliver(chunk.subarray(0, count));
      return true;
    };
    // With `onread` the socket buffers nothing, so what is undelivered is always still in the pipe.
    const options = { fd: this.fd, readable: true, writable: false, onread: { buffer: chunk, callback } };
    const close = (): void => this.close();
    this.#socket = new Socket(options as SocketConstructorOpts).on('error', close).on('close', close);
  }

  pause(): void {
    this.#socket?.pause();
  }

  resume(): void {
    if (!this.#socket?.destroyed) this.#socket?.resume();
  }

  /**
   * Delivers what the pipe holds now. The pipe is then closed if the data has ended, or watched if another process may
   * write more.
   */
  drain(): void {
    // A socket closes its descriptor at the end of the data, and the number may have been reused since.
    if (!this.isOpen || this.#socket?.destroyed) return;
    let count = 1;
    for (let total = 0; count > 0 && total < MAX_DRAIN_BYTES; total += count) {
      count = this.libc.read(this.fd, chunk, chunk.length);
      if (count > 0) this.deliver(chunk.subarray(0, count));
    }
    if (count === 0) this.close();
    else this.watch();
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    if (this.#socket) this.#socket.destroy();
    else this.libc.close(this.fd);
    this.onClose();
  }
}
