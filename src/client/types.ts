import type { RefusalOutcome, RunOutcome } from '../shared/protocol/outcome.js';
import type { FocaWarning } from '../shared/text/warning.js';
import type { InventoryData, PolicyData } from './hosts/data.js';
import type { HostScope } from './hosts/scope.js';

export interface FocaClientOptions {
  /** The port of hosts that are written without one. Default: 6666. */
  port?: number | undefined;
  /** How many hosts are asked at once. Default: 64. */
  fanout?: number | undefined;
  /** Seconds to look a name up, and again to connect. Default: 5. */
  connectTimeout?: number | undefined;
  /** Seconds for a host's whole answer, from its own start. Default: 90; `Infinity` for none. */
  timeout?: number | undefined;
  /** The most bytes in one host's reply, unless it is streamed. Default: 64 MiB. */
  maxReply?: number | undefined;
  /** The most bytes in one host's list of commands. Default: `maxReply` or 16 MiB, whichever is more. */
  maxListing?: number | undefined;
  /** The most hosts that an expression may select. Default: a million. */
  maxHosts?: number | undefined;
  /** An inventory or its path, for tags, wildcards, sources, `ignore` and defaults for these options. It is read at each call. */
  inventory?: string | InventoryData | undefined;
  token?: string | undefined;
  /** Whom the calls are made for. A daemon writes it to its audit log as a claim, and grants nothing by it. */
  onBehalfOf?: string | undefined;
  /** Use HTTPS. Any of the three PEM paths below implies it. Certificates are always verified. `false` leaves out the inventory's TLS. */
  tls?: boolean | undefined;
  tlsCa?: string | undefined;
  tlsCert?: string | undefined;
  tlsKey?: string | undefined;
  /**
   * The URLs of a NATS broker to reach the hosts through, as a list or with commas. It needs all three TLS files.
   * `false` leaves out the inventory's.
   */
  broker?: string | readonly string[] | false | undefined;
  /** The authority of the broker's own certificate. Default: `tlsCa`. */
  brokerCa?: string | undefined;
  /** A `.creds` file, for a broker that uses JWTs. */
  brokerCreds?: string | undefined;
  /** Wildcards and `@*` choose from the hosts that are connected to the broker, which is asked at each selection. */
  discover?: boolean | undefined;
  /**
   * The scope that the hosts were taken from. Its discovery, its sources' answers and its aliases then serve for `ignore`
   * and a policy, and so does its inventory unless `inventory` is given. Only `scope.select` confines hosts to it.
   */
  scope?: HostScope | undefined;
  /** Speak to Perl Foca servers. */
  legacy?: boolean | undefined;
  /** Receives each warning, such as of an exclusion that narrowly misses a host. The library prints nothing. */
  onWarning?: ((warning: FocaWarning) => void) | undefined;
}

/** `unreachable`: nothing was sent. `unconfirmed`: it may have run. `not_run`: it was never asked. */
export type HostOutcome = RunOutcome | RefusalOutcome | 'unreachable' | 'unconfirmed' | 'not_run';

export type StepName = 'before' | 'command' | 'check' | 'after';

export interface HostResult {
  readonly host: string;
  /** The outcome is `ok` or `skipped`. */
  readonly ok: boolean;
  readonly outcome: HostOutcome;
  /** What to show a person: on success stdout, else stderr; on failure the reverse; with neither, the message. */
  readonly output: string;
  readonly command: string;
  readonly stdout: string;
  readonly stderr: string;
  /** The exact bytes, when they are not UTF-8. */
  readonly stdoutBase64?: string | undefined;
  readonly stderrBase64?: string | undefined;
  readonly exitCode: number | null;
  readonly signal: string | null;
  readonly truncated: boolean;
  readonly cached: boolean;
  readonly durationMs: number | null;
  readonly requestId: string | null;
  /** The reason for the outcome, in the daemon's or the client's words. */
  readonly message?: string | undefined;
  /** For `unconfirmed`: the daemon has said that the command is still running. */
  readonly stillRunning?: boolean | undefined;
  /** For `cancelled`: the command itself never began. */
  readonly unstarted?: boolean | undefined;
  /** In a rollout, the step that this is the result of. */
  readonly step?: StepName | undefined;
  /** In a resumed rollout: this is from the journal, which keeps no output. */
  readonly fromJournal?: boolean | undefined;
}

/** If the callback returns a promise, that host's stream is paused until it resolves. */
export type OnOutput = (host: string, stream: 'stdout' | 'stderr', bytes: Uint8Array) => unknown;

type ParamValue = string | number | boolean;

export interface CallInput {
  /** A list is for a parameter that says `multiple`. An empty list is left out, as `undefined` is. */
  params?: Readonly<Record<string, ParamValue | readonly ParamValue[] | undefined>> | undefined;
  stdin?: Uint8Array | string | undefined;
}

export interface Callbacks {
  /** Ends the run now. Hosts that were asked are `unconfirmed`, the rest `not_run`, and all are still reported. */
  signal?: AbortSignal | undefined;
  /** Takes output as it is written, with no cap. Results then hold none. */
  onOutput?: OnOutput | undefined;
  /** Called for each host as it ends, and awaited. If one throws, the run is aborted and the error passed on. */
  onHost?: ((result: HostResult) => unknown) | undefined;
  onGood?: ((result: HostResult) => unknown) | undefined;
  onBad?: ((result: HostResult) => unknown) | undefined;
  /** With `false`, results go only to the callbacks, so that a large fleet's output is not held in memory. */
  keepResults?: boolean | undefined;
}

export interface RunOptions extends CallInput, Callbacks {
  /** Each daemon remembers the run under this key, and never starts it twice. A lost answer is asked for again. */
  key?: string | undefined;
  /** Each daemon refuses the command unless it says `read_only`. Without a `key`, it ends the command at a `signal`. */
  readOnly?: boolean | undefined;
  /** Called when a host is about to be asked. */
  onStart?: ((host: string) => void) | undefined;
}

export interface SelectOptions {
  /** A policy or its path. Its tags are known beside the inventory's, as in a rollout. */
  policy?: string | PolicyData | undefined;
  /** Ends a source that is running. */
  signal?: AbortSignal | undefined;
}

export interface InspectOptions<Report> {
  /** Stops asking the hosts. Every host is still reported. */
  signal?: AbortSignal | undefined;
  /** Called for each host as it answers, and awaited. */
  onHost?: ((report: Report) => unknown) | undefined;
}
