// Socket activation and the readiness notification of systemd.
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { reasonOf } from '../../shared/text/errors.js';
import { printWarning } from './messages.js';

const FIRST_PASSED_FD = 3;
const NOTIFY_TIMEOUT_MS = 30_000;

/** Returns the descriptors of the sockets that systemd has opened for this process, and not for its parent. */
export function activatedSockets(): number[] {
  const { LISTEN_PID, LISTEN_FDS } = process.env;
  if (Number(LISTEN_PID) !== process.pid) return [];
  return Array.from({ length: Number(LISTEN_FDS) || 0 }, (_, index) => FIRST_PASSED_FD + index);
}

/**
 * Tells systemd that the program is listening. It runs systemd-notify, because Node cannot send to a Unix datagram
 * socket.
 */
export async function notifyReady(program: string): Promise<void> {
  const { NOTIFY_SOCKET, PATH = '' } = process.env;
  if (!NOTIFY_SOCKET) return;
  const env = { NOTIFY_SOCKET, PATH: `/usr/bin:/bin:${PATH}` };
  try {
    await promisify(execFile)('systemd-notify', ['--ready'], { env, timeout: NOTIFY_TIMEOUT_MS });
  } catch (error) {
    // This is only a warning, because a container can inherit the variable and lack systemd-notify. If systemd really
    // is waiting, it ends the program at its own timeout.
    const reason = reasonOf(error).trim();
    printWarning(program, `cannot tell systemd that the daemon is ready: systemd-notify: ${reason}`);
  }
}
