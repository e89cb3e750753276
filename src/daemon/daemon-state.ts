import type { ChosenLauncher } from '../shared/process/choose-launcher.js';
import type { ArraySet } from '../shared/runtime/array-set.js';
import type { HostTransport } from './broker/host-transport.js';
import type { LoadedConfig } from './config/load-config.js';
import type { MemoryBudget } from './limits/memory-budget.js';
import type { Listener } from './listen/listener.js';
import type { Log } from './observe/log.js';
import type { Metrics } from './observe/metrics.js';
import type { Call } from './request/call.js';
import type { Execution, ExecutionServices } from './request/execution.js';
import type { RateLimiter } from './request/rate-limit.js';
import type { RunStore } from './store/run-store.js';
import type { Hook } from './validate-request.js';

/** What the routes see of a running daemon. */
export interface DaemonState extends ExecutionServices, ChosenLauncher {
  readonly config: LoadedConfig;
  /** `fault` says why it failed, without any value from the files. */
  readonly lastReload: { readonly at: Date; readonly fault?: string };
  readonly startedAt: number;
  /** Setting the machine's clock does not change it. */
  readonly uptimeMs: number;
  /** New at each start. */
  readonly instance: string;
  readonly bootId: string | undefined;
  readonly machineId: string | undefined;
  readonly log: Log;
  /** The `validateRequest` in force now, unless it is the one that always agrees. */
  hook(): Hook | undefined;
  readonly metrics: Metrics;
  readonly rateLimiter: RateLimiter;
  readonly runs: RunStore;
  readonly uploads: MemoryBudget;
  readonly executions: ArraySet<Execution>;
  /** Calls whose caller has left, while their command goes on. */
  readonly abandoned: Set<Call>;
  readonly listeners: readonly Listener[];
  readonly broker: HostTransport | undefined;
  /** Rejects with what is wrong, and then nothing has changed. */
  reload(call?: Call): Promise<void>;
}
