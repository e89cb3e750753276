// What hosts say of themselves. These are public, and so name none of Node's own types, which a user may not have.
import type { RestartKind } from '../shared/protocol/restarts.js';
import type { HostOutcome } from './types.js';

export type ParamValue = string | number | boolean;

/** A parameter's rules, as its host lists them. A secret shows no default, choices or pattern. */
export interface ParamInfo {
  readonly name: string;
  /** `string`, `integer`, `boolean` or `path`. Later daemons may have more. */
  readonly type: string;
  readonly description: string | undefined;
  readonly required: boolean;
  /** It has no default, and may be left out. */
  readonly optional: boolean;
  readonly multiple: boolean;
  readonly maxValues: number | undefined;
  readonly secret: boolean;
  /** A value may start with a dash. Release 0.1.0 does not say. */
  readonly allowDash?: boolean | undefined;
  readonly default: ParamValue | readonly ParamValue[] | undefined;
  readonly choices: readonly ParamValue[] | undefined;
  /** In RE2's syntax. */
  readonly pattern: string | undefined;
  readonly under: string | undefined;
  readonly min: number | undefined;
  readonly max: number | undefined;
  readonly maxLength: number | undefined;
}

/** A command that a host offers. */
export interface CommandInfo {
  readonly name: string;
  readonly description: string | undefined;
  /** Its operator says that it changes nothing. */
  readonly readOnly: boolean;
  readonly restarts: RestartKind | undefined;
  readonly methods: readonly string[];
  /** Absent when it takes no free arguments. */
  readonly args: { readonly max: number | undefined; readonly pattern: string | undefined } | undefined;
  readonly params: readonly ParamInfo[];
  /** The most bytes of standard input that it takes; 0 for none. */
  readonly maxStdin: number;
  readonly stream: boolean;
  readonly timeoutSeconds: number | undefined;
}

/** What a daemon says of itself. */
export interface DaemonStatus {
  readonly version: string;
  readonly launcher: string;
  /** Why it does not use the native launcher. */
  readonly launcherFallback: string | undefined;
  /** How many it has, whether or not this caller may run them. */
  readonly commands: number;
  readonly running: number;
  readonly queued: number;
  readonly activeConnections: number;
  readonly closedConnections: number;
  readonly uptimeSeconds: number;
  /** An ISO time. Its start counts as a reload. */
  readonly lastReload: string;
  readonly lastReloadOk: boolean;
  /** Why it failed. Only a caller with `all_metrics` or every command is told, and not by release 0.2.0 or earlier. */
  readonly lastReloadFault?: string | undefined;
  /** An ISO time, when it serves TLS. */
  readonly tlsExpires: string | undefined;
  /** New at each start of the daemon, and at each boot of its host. Release 0.1.0 has none of these fields. */
  readonly instance: string | undefined;
  readonly bootId: string | undefined;
  readonly machineId: string | undefined;
  /** Names the runs that it keeps on disk, if it keeps any. */
  readonly runStore: string | undefined;
  /** Why it cannot write them. */
  readonly runStoreFault: string | undefined;
  /** `connected` or `disconnected`, when it dials a broker. */
  readonly broker: string | undefined;
  readonly brokerName: string | undefined;
  /** The server that it is connected to. */
  readonly brokerUrl: string | undefined;
  readonly brokerFault: string | undefined;
}

/** How a host answered a question about itself. */
export interface HostReport {
  readonly host: string;
  readonly ok: boolean;
  readonly outcome: HostOutcome;
  /** Why it is not ok. */
  readonly message?: string | undefined;
}

export interface HostCommands extends HostReport {
  /** What it offers this caller. Hosts with equal lists share one array. Absent when it did not answer. */
  readonly commands: readonly CommandInfo[] | undefined;
}

/** `outcome` is `failed` when the host answers, and tells of a fault in its last reload, its runs or its broker. */
export interface HostStatus extends HostReport {
  /** Absent when it did not answer. */
  readonly status: DaemonStatus | undefined;
}
