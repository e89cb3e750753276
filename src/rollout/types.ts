import type { Callbacks, CallInput, FocaClientOptions, HostResult, StepName } from '../client/types.js';

/** A number of hosts, or a percentage such as `'25%'`. */
export type Amount = number | string;

export interface RolloutOptions extends FocaClientOptions, CallInput {
  /** Hosts under way at once. Default: `fanout`. */
  window?: Amount | undefined;
  /** This many hosts go first, and must all succeed. */
  canary?: number | undefined;
  /** The path of a policy file. */
  policy?: string | undefined;
  /** Past this many failed hosts, no more start. Default: 0. */
  maxFailures?: Amount | undefined;
  /** Listed commands to run on each host, with their arguments. `check` is repeated until it is ok. */
  before?: string | readonly string[] | undefined;
  check?: string | readonly string[] | undefined;
  after?: string | readonly string[] | undefined;
  /** Seconds. Default: 60. */
  checkTimeout?: number | undefined;
  /** Seconds that a host keeps its place after its last step. */
  pause?: number | undefined;
  /** The path of a new journal. */
  journal?: string | undefined;
}

/** What a journal does not keep, and what may be changed on the way. */
export interface ResumeOptions
  extends Pick<
    RolloutOptions,
    | 'params'
    | 'stdin'
    | 'token'
    | 'tlsCa'
    | 'tlsCert'
    | 'tlsKey'
    | 'timeout'
    | 'connectTimeout'
    | 'window'
    | 'maxFailures'
    | 'checkTimeout'
    | 'maxReply'
    | 'inventory'
    | 'onWarning'
  > {
  /** Hosts to take out of the rollout, beside those in the inventory's `ignore`. They no longer count as failed or down. */
  exclude?: string | readonly string[] | undefined;
  /** Run such hosts again, from the step that they stopped at. */
  retry?: readonly ('failed' | 'unconfirmed')[] | undefined;
}

export interface RolloutCallbacks extends Callbacks {
  /** Starts no more hosts, and lets those under way finish. `signal` leaves at once. */
  stopSignal?: AbortSignal | undefined;
  /** A host begins a step. `settle` is the question, after a resume, of what became of a request. */
  onStep?: ((host: string, step: StepName | 'pause' | 'settle') => void) | undefined;
  /** The first host of a chain's step starts. */
  onChainStep?: ((chain: string, step: string) => void) | undefined;
}

export interface RolloutReport {
  readonly ok: boolean;
  /** One for each host, in the order of the hosts. */
  readonly results: readonly HostResult[];
  /** Why hosts were left unfinished, if any were. */
  readonly stopped: string | undefined;
}

/** A rollout's schedule. Inside, hosts are named by their index in `hosts`. */
export interface Schedule<Member> {
  readonly hosts: readonly string[];
  /** What runs on each host, in order. */
  readonly steps: readonly { readonly name: StepName; readonly command: readonly string[] }[];
  readonly window: number;
  readonly canary: number;
  readonly maxFailures: number;
  readonly checkTimeout: number;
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

export interface RolloutPlan extends Schedule<string> {
  /** The hosts that would run together, if each took the same time and none failed. */
  readonly waves: readonly (readonly string[])[];
}
