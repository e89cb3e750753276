// What tells this machine, and this boot of it, from others. Each is absent where the system does not say.
import { createHmac } from 'node:crypto';
import { readFileSync } from 'node:fs';

function firstLineOf(path: string): string | undefined {
  try {
    return readFileSync(path, 'latin1').split('\n', 1)[0] || undefined;
  } catch {
    return undefined;
  }
}

export function readBootId(): string | undefined {
  return firstLineOf('/proc/sys/kernel/random/boot_id');
}

/** systemd asks that the machine's own id be kept off the network, so this is derived from it. */
export function readMachineId(): string | undefined {
  const id = firstLineOf('/etc/machine-id');
  return id && createHmac('sha256', id).update('foca').digest('hex').slice(0, 32);
}
