import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { reasonOf } from '../../shared/text/errors.js';
import { printWarning } from './messages.js';

const FIRST_PASSED_FD = 3;
const NOTIFY_TIMEOUT_MS = 30_000;

/** The sockets that systemd has opened for this very process. */
export function activatedSockets(): number[] {
  const { LISTEN_PID, LISTEN_FDS } = process.env;
  if (Number(LISTEN_PID) !== process.pid) return [];
  return Array.from({ length: Number(LISTEN_FDS) || 0 }, (_, index) => FIRST_PASSED_FD + index);
}

/** Tells a systemd that waits for it that the program listens. Node cannot send to a Unix datagram socket itself. */
export async function notifyReady(program: string): Promise<void> {
  const { NOTIFY_SOCKET, PATH = '' } = process.env;
  if (!NOTIFY_SOCKET) return;
  const env = { NOTIFY_SOCKET, PATH: `/usr/bin:/bin:${PATH}` };
  try {
    await promisify(execFile)('systemd-notify', ['--ready'], { env, timeout: NOTIFY_TIMEOUT_MS });
  } catch (error) {
    // A container can inherit the variable and lack the program. A systemd that does wait ends the program itself.
    const reason = reasonOf(error).trim();
    printWarning(program, `cannot tell systemd that the daemon is ready: systemd-notify: ${reason}`);
  }
}
