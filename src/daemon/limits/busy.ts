import { Refusal } from '../../shared/protocol/outcome.js';

/** The refusal for a shortage that will pass. It tells a client that nothing started, and when to try again. */
export function busy(message: string, retryAfterSeconds = 1): Refusal {
  return new Refusal('busy', message, { 'Retry-After': String(retryAfterSeconds) });
}
