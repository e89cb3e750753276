import type { Warn } from '../../shared/text/warning.js';
import type { HostClient } from '../host-client.js';
import type { Journal } from './journal/journal.js';
import type { KnownDaemons } from './known-daemons.js';
import type { StepRequests } from './step-requests.js';
import type { Plan, RolloutCallbacks } from './types.js';

/** What every host of one run of a rollout shares. */
export interface RolloutContext {
  readonly id: string;
  readonly plan: Plan;
  readonly stepRequests: StepRequests;
  /** The user has chosen how many hosts may be down at once, so a step is allowed to restart them. */
  readonly isPaced: boolean;
  readonly hostClient: HostClient;
  readonly daemons: KnownDaemons;
  readonly journal: Journal | undefined;
  readonly callbacks: RolloutCallbacks;
  readonly warn: Warn;
}

/** Whether the rollout is to start no more hosts. The hosts that are under way still finish their steps. */
export function isStopping({ callbacks }: RolloutContext): boolean {
  return callbacks.stopSignal?.aborted ?? false;
}

/** Whether no further request may be sent, because the rollout was interrupted or its journal cannot be written. */
export function isAborted({ hostClient, journal }: RolloutContext): boolean {
  return hostClient.interrupter.interrupted || journal?.fault !== undefined;
}
