// A baseline is what a daemon said of itself just before a step that restarts it. Later answers are compared with it.

import type { RestartKind } from '../../../shared/protocol/restarts.js';
import type { HostClient } from '../../host-client.js';
import type { DaemonStatus } from '../../inspection-types.js';
import { hostResult } from '../../result.js';
import type { HostResult } from '../../types.js';
import type { Baseline } from '../journal/format.js';
import { retryIfDisconnected } from '../retry-page.js';

/** Allows for an uptime that is given in whole seconds, and for two clocks that run a little differently. */
const SLACK_SECONDS = 2;

/** If the daemon gives no status, its restart could never be seen, so this returns a failed result for the step. */
export async function takeBaseline(
  hostClient: HostClient,
  host: string,
  command: string,
  kind: RestartKind,
): Promise<Baseline | HostResult> {
  const reply = await retryIfDisconnected(hostClient, () => hostClient.getStatus(host));
  if ('page' in reply) {
    const { uptimeSeconds, lastReload, instance, bootId, machineId, runStore } = reply.page;
    return {
      kind,
      time_ms: Date.now(),
      uptime_seconds: uptimeSeconds,
      last_reload: lastReload,
      instance,
      boot_id: bootId,
      machine_id: machineId,
      run_store: runStore,
    };
  }
  if (hostClient.interrupter.interrupted) return hostResult(host, command, 'not_run', { message: 'interrupted' });
  const outcome = reply.outcome === 'unconfirmed' || reply.outcome === 'running' ? 'unreachable' : reply.outcome;
  const message = `the step was not sent, because a restart cannot be seen without /status: ${reply.details.message}`;
  return hostResult(host, command, outcome, { message });
}

/** A daemon's status, and the client's clock when it was asked for and when it came. */
export interface StatusSample {
  readonly status: DaemonStatus;
  readonly askedAt: number;
  readonly answeredAt: number;
}

/** Says whether the daemon has restarted. For one that gives no instance id, a reload can leave that `unclear`. */
export function compareWithBaseline(before: Baseline, { status, askedAt }: StatusSample): 'same' | 'new' | 'unclear' {
  const comparesBoots = before.kind === 'host' && before.boot_id !== undefined && status.bootId !== undefined;
  if (comparesBoots) return before.boot_id === status.bootId ? 'same' : 'new';
  const namesInstance = before.instance !== undefined || status.instance !== undefined;
  if (namesInstance) return before.instance === status.instance ? 'same' : 'new';

  // Release 0.1.0 takes its uptime from the wall clock, so setting the clock can lower it. The time of its last reload
  // changes only at a start or a reload.
  if (before.last_reload === status.lastReload) return 'same';
  const minUptimeIfSame = before.uptime_seconds + Math.floor((askedAt - before.time_ms) / 1000);
  return status.uptimeSeconds < minUptimeIfSame ? 'new' : 'unclear';
}

/** Returns the evidence, if there is any, that a new daemon is on another machine than the baseline's. */
export function detectOtherMachine(before: Baseline, { status, answeredAt }: StatusSample): string | undefined {
  const hasOtherId = before.machine_id && status.machineId && before.machine_id !== status.machineId;
  if (hasOtherId) return 'it has another machine id';
  const secondsSince = (answeredAt - before.time_ms) / 1000;
  return status.uptimeSeconds > secondsSince + SLACK_SECONDS ? 'its daemon was up before the step began' : undefined;
}
