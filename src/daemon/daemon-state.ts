// What a request sees of the running daemon. These interfaces keep the code of start-up and reload out of its imports.
import type { ArraySet } from '../shared/runtime/array-set.js';
import type { Catalog } from './catalog/catalog.js';
import type { MemoryBudget } from './limits/memory-budget.js';
import type { Log } from './observe/log.js';
import type { Metrics } from './observe/metrics.js';
import type { Call } from './request/call.js';
import type { Execution, ExecutionServices } from './request/execution.js';
import type { Gate } from './request/gate.js';
import type { RateLimiter } from './request/rate-limit.js';
import type { ResultCache } from './store/result-cache.js';
import type { RunStore } from './store/run-store.js';
import type { Hook } from './validate-request.js';

/** A reload replaces all of this at once. A running command keeps the configuration under which it started. */
export interface RequestConfig {
  readonly catalog: Catalog;
  readonly gate: Gate;
  readonly cache: ResultCache;
  readonly tls: { readonly expiresAt: number } | undefined;
}

export interface BrokerStatus {
  readonly name: string;
  /** The server to which the daemon is connected, if any. */
  readonly url: string | undefined;
  /** A problem that the operator has to fix. A link that is up can have one too. */
  readonly fault: string | undefined;
  readonly connects: number;
}

export interface DaemonState extends ExecutionServices {
  readonly config: RequestConfig;
  /** `fault` says why the reload failed, without any value from the files. */
  readonly lastReload: { readonly at: Date; readonly fault?: string };
  readonly startedAt: number;
  /** Setting the machine's clock does not change the uptime. */
  readonly uptimeMs: number;
  /** An id that is new at each start of the daemon. */
  readonly instance: string;
  readonly bootId: string | undefined;
  readonly machineId: string | undefined;
  /** Why the native launcher is not in use, if it was tried and failed. */
  readonly launcherFallback: string | undefined;
  readonly log: Log;
  /** Returns the `validateRequest` in force now, or undefined for the default, which always agrees. */
  hook(): Hook | undefined;
  readonly metrics: Metrics;
  readonly rateLimiter: RateLimiter;
  readonly runs: RunStore;
  readonly uploads: MemoryBudget;
  readonly executions: ArraySet<Execution>;
  /** The calls whose caller has left while their command goes on. */
  readonly abandoned: Set<Call>;
  /** How many connections are open. One whose caller has stopped sending does not count. */
  readonly openConnections: number;
  readonly broker: { readonly status: BrokerStatus } | undefined;
  /** If this rejects, nothing has changed. */
  reload(call?: Call): Promise<void>;
}
