import './runtime/require-node.js';

export { FocaClient } from './client/foca-client.js';
export type { FocaClientOptions, HostOutcome, HostResult, RunOptions } from './client/types.js';
export { foldHosts } from './hosts/fold.js';
export { Rollout } from './rollout/rollout.js';
export type { ResumeOptions, RolloutCallbacks, RolloutOptions, RolloutPlan, RolloutReport } from './rollout/types.js';
export { FocaServer } from './server/foca-server.js';
export type { FocaServerOptions, RequestContext, Verdict } from './server/options.js';
export type { FocaWarning } from './text/warning.js';
