import { readFileSync } from 'node:fs';
import type { Place } from './findings.js';

const MAX_NAMED = 5;

/** Linux keeps a process with this flag, and all that it starts, from running a setuid program as root. */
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

/** One warning for all the commands that use sudo, at the first of them. */
export function warnOfSudo(uses: ReadonlyMap<string, Place>, sudoFault: () => string | undefined): void {
  const [place] = uses.values();
  const fault = place && sudoFault();
  if (!fault) return;
  const names = [...uses.keys()].slice(0, MAX_NAMED).map((name) => `"${name}"`);
  const more = uses.size > MAX_NAMED ? ` and ${uses.size - MAX_NAMED} more` : '';
  place.warn(`sudo will fail at each call of ${names.join(', ')}${more}, because ${fault}`);
}
