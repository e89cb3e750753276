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

/**
 * Answers that hold no result, and that a client does not pass on as they are.
 *
 * - `running`: a remembered run has not ended.
 * - `interrupted`: a remembered run began, and its end is not on record.
 * - `precondition_failed`: the request's mark or instance is not this daemon's. It started nothing.
 * - `internal_error`: the command may or may not have run.
 */
export const NOTICES = ['running', 'interrupted', 'precondition_failed', 'internal_error'] as const;

export type NoticeOutcome = (typeof NOTICES)[number];
export type Outcome = RunOutcome | RefusalOutcome | NoticeOutcome;

export function isSuccess(outcome: string): boolean {
  return outcome === 'ok' || outcome === 'skipped';
}

/** Thrown by any step of a request to turn it down. */
export class Refusal extends Error {
  constructor(
    readonly outcome: RefusalOutcome | 'precondition_failed',
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}
