// Reads the ids that tell this machine, and this boot of it, from others. Each is undefined if the system has none.
import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';

function readFirstLine(path: string): string | undefined {
  try {
    return readFileSync(path, 'latin1').split('\n', 1)[0] || undefined;
  } catch {
    return undefined;
  }
}

export function readBootId(): string | undefined {
  return readFirstLine('/proc/sys/kernel/random/boot_id');
}

/** systemd asks that the machine's id be kept off the network, so this returns a hash that is derived from it. */
export function readMachineId(): string | undefined {
  const id = readFirstLine('/etc/machine-id');
  return id && createHmac('sha256', id).update('foca').digest('hex').slice(0, 32);
}
