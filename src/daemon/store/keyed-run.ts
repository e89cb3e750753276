import { Refusal } from '../../shared/protocol/outcome.js';
import type { Invocation } from '../command/command.js';
import type { Values } from '../command/values.js';
import type { Execution } from '../request/execution.js';
import type { Result } from '../run/result.js';

export type RunState =
  | { readonly phase: 'running'; readonly execution: Pick<Execution, 'command' | 'result' | 'cancel' | 'addWaiter'> }
  | { readonly phase: 'ended'; readonly result: Result }
  /** It never started, or it met an internal error. */
  | { readonly phase: 'refused'; readonly error: unknown }
  /** It began, and its end is not on record. */
  | { readonly phase: 'interrupted'; readonly message: string };

export interface KeyedRun extends Values {
  /** Absent when its record is damaged. */
  readonly command: string | undefined;
  /** The fingerprint of its checked input. From disk, it leaves secrets out. */
  readonly fingerprint: string;
  /** The fingerprint of its request, as that was sent. From disk, it is absent if that may have held a secret. */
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

/** It never started, so its key may try again. */
export function wasRefused({ state }: KeyedRun): boolean {
  return state.phase === 'refused' && state.error instanceof Refusal;
}
