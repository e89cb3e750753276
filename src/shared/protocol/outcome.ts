/** How a command that the daemon accepted has ended. */
export const RUN_OUTCOMES = ['ok', 'skipped', 'failed', 'spawn_failed', 'cancelled', 'timed_out'] as const;

/** Why the daemon refused a request. A refused request has started nothing. */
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
 * The outcomes of replies that hold no result. A client acts on them, and does not report them as they are.
 *
 * - `running`: a run with an idempotency key has not ended.
 * - `interrupted`: such a run began, and its end is not on record.
 * - `precondition_failed`: the request's mark or instance is not this daemon's. It started nothing.
 * - `internal_error`: the command may or may not have run.
 */
export const NOTICES = ['running', 'interrupted', 'precondition_failed', 'internal_error'] as const;

export type NoticeOutcome = (typeof NOTICES)[number];
export type Outcome = RunOutcome | RefusalOutcome | NoticeOutcome;

export function isSuccess(outcome: string): boolean {
  return outcome === 'ok' || outcome === 'skipped';
}

/** Any step of a request throws this to refuse the request. */
export class Refusal extends Error {
  constructor(
    readonly outcome: RefusalOutcome | 'precondition_failed',
    message: string,
    readonly headers: Readonly<Record<string, string>> = {},
  ) {
    super(message);
  }
}
