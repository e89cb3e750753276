import type { RestartKind } from '../../shared/protocol/restarts.js';
import type { PolicyData } from '../hosts/data.js';
import type { HostSources } from '../hosts/query.js';
import type { CommandInfo } from '../inspection-types.js';
import type { Callbacks, CallInput, FocaClientOptions, HostResult, StepName } from '../types.js';

/** A number of hosts, or a percentage such as `'25%'`. */
export type Amount = number | string;

export interface RolloutOptions extends FocaClientOptions, CallInput {
  /**
   * How many hosts are under way at once. Default: `fanout`. Several sizes, as a list or with commas, are a ramp:
   * `1,5,100%` updates one host, then five at a time, then all the rest. It widens only after the earlier hosts succeed.
   */
  window?: Amount | readonly Amount[] | undefined;
  /** How many hosts go first. They must all succeed before any other starts. */
  canary?: number | undefined;
  /** A policy or its path. */
  policy?: string | PolicyData | undefined;
  /** Once more hosts than this have failed, no more start. Default: 0. */
  maxFailures?: Amount | undefined;
  /** Listed commands to run on each host, with their arguments. `check` is repeated until it is ok. */
  before?: string | readonly string[] | undefined;
  check?: string | readonly string[] | undefined;
  after?: string | readonly string[] | undefined;
  /** How many seconds `check` is repeated for. Default: 60. */
  checkTimeout?: number | undefined;
  /**
   * What the command restarts, if its definition does not say. The window is then 1, unless a `policy` limits every
   * host.
   */
  expectRestart?: RestartKind | undefined;
  /** Seconds for a host to come back from a restart. Default: 600. */
  restartTimeout?: number | undefined;
  /** Seconds that a host still counts toward the window after its last step. */
  pause?: number | undefined;
  /** Each daemon refuses a step unless it says `read_only`. A journal does not keep this. */
  readOnly?: boolean | undefined;
  /** The path of a new journal. */
  journal?: string | undefined;
  /** Ends a source that runs while the rollout is prepared. `run` takes a signal of its own. */
  signal?: AbortSignal | undefined;
}

/** What a resume may change of the plan. */
export type PlanAdjustments = Pick<RolloutOptions, 'window' | 'maxFailures' | 'checkTimeout' | 'restartTimeout'>;

/** What a journal does not keep, and what may be changed on the way. */
export interface ResumeOptions
  extends Pick<
    RolloutOptions,
    | 'params'
    | 'stdin'
    | 'token'
    | 'onBehalfOf'
    | 'readOnly'
    | 'tlsCa'
    | 'tlsCert'
    | 'tlsKey'
    | 'broker'
    | 'brokerCa'
    | 'brokerCreds'
    | 'timeout'
    | 'connectTimeout'
    | 'window'
    | 'maxFailures'
    | 'checkTimeout'
    | 'restartTimeout'
    | 'maxReply'
    | 'maxListing'
    | 'inventory'
    | 'scope'
    | 'onWarning'
    | 'signal'
  > {
  /** Hosts to take out of the rollout, beside those in the inventory's `ignore`. They no longer count as failed or down. */
  exclude?: HostSources | undefined;
  /** The hosts in these states run again, from the step that they stopped at. */
  retry?: readonly ('failed' | 'unconfirmed')[] | undefined;
}

export interface RolloutCallbacks extends Callbacks {
  /** Starts no more hosts, and lets those under way finish. `signal` leaves at once. */
  stopSignal?: AbortSignal | undefined;
  /**
   * A host begins a step. `restart` is the wait for it to come back, and `settle` the question, after a resume, of what
   * became of a request.
   */
  onStep?: ((host: string, step: StepName | 'pause' | 'settle' | 'restart') => void) | undefined;
  /**
   * Asked before a host's steps, with the commands that it has just listed, or with nothing if it gave no list. A reason
   * that it returns makes the host `bad_request`, and no step is sent.
   */
  vetHost?: ((host: string, commands: readonly CommandInfo[] | undefined) => string | undefined) | undefined;
  /** Called when the first host of a chain's step starts. */
  onChainStep?: ((chain: string, step: string) => void) | undefined;
}

/** Later versions may add reasons. */
export type StopReason =
  'interrupted' | 'canary_failed' | 'too_many_failures' | 'limit_held' | 'still_running' | 'journal_failed' | 'blocked';

export interface RolloutReport {
  readonly ok: boolean;
  /** One for each host, in the order of the hosts. */
  readonly results: readonly HostResult[];
  /** Why hosts were left unfinished, if any were. */
  readonly stopped: string | undefined;
  /** The same reason as `stopped`, as a code. */
  readonly stopReason: StopReason | undefined;
}

/** A rollout's schedule. Inside, hosts are named by their index in `hosts`. */
export interface Schedule<Member> {
  readonly hosts: readonly string[];
  /** What runs on each host, in order. */
  readonly steps: readonly { readonly name: StepName; readonly command: readonly string[] }[];
  readonly window: number;
  /** The window's later sizes, if it has any. */
  readonly ramp?: readonly number[] | undefined;
  readonly canary: number;
  readonly maxFailures: number;
  readonly checkTimeout: number;
  readonly expectRestart?: RestartKind | undefined;
  readonly restartTimeout: number;
  readonly pause: number;
  readonly chains: readonly {
    readonly name: string;
    readonly steps: readonly { readonly name: string; readonly hosts: readonly Member[] }[];
  }[];
  /** At most `max` of `hosts` may be down. `of` counts the whole tag. */
  readonly limits: readonly {
    readonly name: string;
    readonly max: number;
    readonly of: number;
    readonly hosts: readonly Member[];
  }[];
}

export type Plan = Schedule<number>;

export type Step = Plan['steps'][number];

export interface RolloutPlan extends Schedule<string> {
  /** The hosts that would run together, if each took the same time and none failed. */
  readonly waves: readonly (readonly string[])[];
}

export interface JournalHost {
  readonly host: string;
  /**
   * `underway` is between two steps. `unconfirmed` has a request with no known result, which may be running now, or a
   * restart that has not been seen.
   */
  readonly state: 'waiting' | 'underway' | 'ok' | 'failed' | 'unconfirmed';
  /** The step of its latest request. `FocaClient.getRun` takes that request's `key`. */
  readonly step: StepName | undefined;
  readonly key: string | undefined;
  /** The result has no output, since a journal keeps none. */
  readonly result: HostResult | undefined;
}

export interface JournalState {
  readonly id: string;
  /** When it was planned, as an ISO time. */
  readonly time: string;
  /** The path of the inventory that it began with. */
  readonly inventory: string | undefined;
  /** The whole plan, finished hosts too. */
  readonly plan: RolloutPlan;
  readonly hosts: readonly JournalHost[];
}
