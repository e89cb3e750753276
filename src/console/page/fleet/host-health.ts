import type { FleetHost } from '../../api/replies.js';
import { counted } from '../format.js';
import type { Tone } from '../parts/state.js';

const DAY_MS = 86_400_000;
const WARNING_DAYS = 30;

export interface Health {
  readonly tone: Tone;
  readonly text: string;
  /** Present when somebody should look at the host. */
  readonly problem?: string;
}

export function daysLeft({ tls_expires: expires }: FleetHost): number | undefined {
  return expires === null ? undefined : Math.floor((Date.parse(expires) - Date.now()) / DAY_MS);
}

export function isExpiring(host: FleetHost): boolean {
  return (daysLeft(host) ?? Infinity) < WARNING_DAYS;
}

export function assessHealth(host: FleetHost): Health {
  const { answering, ok, message, last_reload_ok: lastReloadOk } = host;
  if (answering === null) return { tone: 'waiting', text: 'checking' };
  if (!answering) return { tone: 'failed', text: 'no answer', problem: message ?? '' };
  const renewal = isExpiring(host) ? `its certificate ends in ${counted(daysLeft(host) ?? 0, 'day')}; renew it` : '';
  const problem = [message, renewal].filter(Boolean).join('; ');
  if (!ok) return { tone: 'unconfirmed', text: lastReloadOk ? 'has a fault' : 'reload failed', problem };
  return renewal ? { tone: 'unconfirmed', text: 'certificate', problem } : { tone: 'ok', text: 'answering' };
}
