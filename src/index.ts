import './shared/runtime/require-node.js';

export { CLIENT_DEFAULTS } from './client/defaults.js';
export { FocaClient } from './client/foca-client.js';
export type { InventoryData, PolicyData, TagData } from './client/hosts/data.js';
export { foldHosts } from './client/hosts/fold.js';
export type { HostQuery, HostSelection, HostSource, Hosts } from './client/hosts/query.js';
export type { HostScope } from './client/hosts/scope.js';
export type { TagInfo } from './client/hosts/tags.js';
export { type InputFault, inputFaults } from './client/input/input-faults.js';
export type {
  CommandInfo,
  DaemonStatus,
  HostCommands,
  HostReport,
  HostStatus,
  ParamInfo,
  ParamValue,
} from './client/inspection-types.js';
export { type CommandGroup, groupCommands } from './client/results/command-groups.js';
export { differences, type GroupDifference } from './client/results/differences.js';
export { type ResultGroup, ResultGroups } from './client/results/groups.js';
export type { DiffHunk, DiffLine } from './client/results/line-diff.js';
export { outputBytes, wasAnswered } from './client/results/result-facts.js';
export { Rollout } from './client/rollout/rollout.js';
export { type StepParams, stepParams } from './client/rollout/step-params.js';
export type {
  Amount,
  JournalHost,
  JournalState,
  ResumeOptions,
  RolloutCallbacks,
  RolloutOptions,
  RolloutPlan,
  RolloutReport,
  StopReason,
} from './client/rollout/types.js';
export type {
  FocaClientOptions,
  HostOutcome,
  HostResult,
  InspectOptions,
  RunOptions,
  SelectOptions,
  StepName,
} from './client/types.js';
export { FocaServer } from './daemon/foca-server.js';
export type { FocaServerOptions } from './daemon/options.js';
export type { RequestContext, Verdict } from './daemon/validate-request.js';
export type { RestartKind } from './shared/protocol/restarts.js';
export { VERSION } from './shared/protocol/version.js';
export type { FocaWarning } from './shared/text/warning.js';
