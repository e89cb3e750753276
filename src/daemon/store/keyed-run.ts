import { Refusal } from '../../shared/protocol/outcome.js';
import type { Invocation } from '../command/command.js';
import type { Values } from '../command/values.js';
import type { Execution } from '../request/execution.js';
import type { Result } from '../run/result.js';

export type RunState =
  | { readonly phase: 'running'; readonly execution: Pick<Execution, 'command' | 'result' | 'cancel' | 'addWaiter'> }
  | { readonly phase: 'ended'; readonly result: Result }
  /** The run never started, or it met an internal error. */
  | { readonly phase: 'refused'; readonly error: unknown }
  /** The run began, and its end was not recorded. */
  | { readonly phase: 'interrupted'; readonly message: string };

/** A run that was started with an idempotency key, as the store remembers it. */
export interface KeyedRun extends Values {
  /** It is undefined if the run's record is damaged. */
  readonly command: string | undefined;
  /** The fingerprint of the checked input. For a run read from disk, this is the `publicFingerprint`. */
  readonly fingerprint: string;
  /**
   * The fingerprint of the request as it was sent. A run read from disk has none if the request may have held a secret.
   */
  readonly request: string | undefined;
  state: RunState;
}

/** A call that is to be remembered. */
export interface NewRun {
  readonly caller: string;
  readonly key: string;
  readonly invocation: Invocation;
  /** The fingerprint of the request as it was sent. */
  readonly request: string;
  readonly requestId: string;
}

/** Whether the run was refused before it started, so that its key may be used again. */
export function wasRefused({ state }: KeyedRun): boolean {
  return state.phase === 'refused' && state.error instanceof Refusal;
}
