/** How a command that the daemon took on ended. */
export const RUN_OUTCOMES = ['ok', 'skipped', 'failed', 'spawn_failed', 'cancelled', 'timed_out'] as const;

/** Why the daemon did not take a request on. The request started nothing. */
export const REFUSALS = [
  'bad_request',
  'unauthorized',
  'forbidden',
  'unknown_command',
  'unknown_run',
  'method_not_allowed',
  'too_large',
  'rate_limited',
  'busy',
] as const;

export type RunOutcome = (typeof RUN_OUTCOMES)[number];
export type RefusalOutcome = (typeof REFUSALS)[number];

/** `running` is a remembered run that has not ended. After `internal_error` the command may or may not have run. */
export type Outcome = RunOutcome | RefusalOutcome | 'running' | 'internal_error';

export function isSuccess(outcome: string): boolean {
  return outcome === 'ok' || outcome === 'skipped';
}

/** Thrown by any step of a request to turn it down. */
export class Refusal extends Error {
  constructor(
    readonly outcome: RefusalOutcome,
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}
