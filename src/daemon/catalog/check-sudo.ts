import { readFileSync } from 'node:fs';
import type { Location } from './findings.js';

const MAX_NAMED = 5;

/**
 * Says why sudo cannot work under this process, if it cannot. Linux keeps a process with the flag "no new privileges",
 * and all that it starts, from running a setuid program as root.
 */
export function sudoFaultOfThisProcess(): string | undefined {
  if (process.platform !== 'linux' || process.geteuid?.() === 0) return undefined;
  try {
    if (!/^NoNewPrivs:\s*1/m.test(readFileSync('/proc/self/status', 'latin1'))) return undefined;
  } catch {
    return undefined;
  }
  const fix = 'under systemd, "foca check" shows the drop-in to write, and the service must then be restarted';
  return `this process runs with "no new privileges"; ${fix}`;
}

/** Gives one warning for all the commands that use sudo, at the first of them. */
export function warnOfSudo(uses: ReadonlyMap<string, Location>, sudoFault: () => string | undefined): void {
  const [location] = uses.values();
  const fault = location && sudoFault();
  if (!fault) return;
  const names = [...uses.keys()].slice(0, MAX_NAMED).map((name) => `"${name}"`);
  const more = uses.size > MAX_NAMED ? ` and ${uses.size - MAX_NAMED} more` : '';
  location.warn(`sudo will fail at each call of ${names.join(', ')}${more}, because ${fault}`);
}
