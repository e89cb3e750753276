// What hosts report about themselves. These types are public, so they use none of Node's types, which a user may lack.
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
  /** The parameter has no default, and may be left out. */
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
  /** The host's operator declares that the command changes nothing. */
  readonly readOnly: boolean;
  readonly restarts: RestartKind | undefined;
  readonly methods: readonly string[];
  /** Absent when the command takes no free arguments. */
  readonly args: { readonly max: number | undefined; readonly pattern: string | undefined } | undefined;
  readonly params: readonly ParamInfo[];
  /** The most bytes of standard input that it takes; 0 for none. */
  readonly maxStdin: number;
  readonly stream: boolean;
  readonly timeoutSeconds: number | undefined;
}

/** What a daemon reports at `/status`. */
export interface DaemonStatus {
  readonly version: string;
  readonly launcher: string;
  /** Why the daemon does not use the native launcher. */
  readonly launcherFallback: string | undefined;
  /** How many commands the daemon has, whether or not this caller may run them. */
  readonly commands: number;
  readonly running: number;
  readonly queued: number;
  readonly activeConnections: number;
  readonly closedConnections: number;
  readonly uptimeSeconds: number;
  /** An ISO time. The daemon's start counts as a reload. */
  readonly lastReload: string;
  readonly lastReloadOk: boolean;
  /** Why the reload failed. Only a caller with `all_metrics` or every command is told, and not by release 0.2.0 or earlier. */
  readonly lastReloadFault?: string | undefined;
  /** When the certificate expires, as an ISO time. Absent without TLS. */
  readonly tlsExpires: string | undefined;
  /** Changes at each start of the daemon. Release 0.1.0 has neither this field nor any below it. */
  readonly instance: string | undefined;
  /** Changes at each boot of the host. */
  readonly bootId: string | undefined;
  readonly machineId: string | undefined;
  /** The id of the store in which the daemon keeps its runs on disk, if it has one. */
  readonly runStore: string | undefined;
  /** Why the daemon cannot write to that store. */
  readonly runStoreFault: string | undefined;
  /** `connected` or `disconnected`, if the daemon uses a broker. */
  readonly broker: string | undefined;
  readonly brokerName: string | undefined;
  /** The broker's server that the daemon is connected to. */
  readonly brokerUrl: string | undefined;
  readonly brokerFault: string | undefined;
}

/** How a host answered a question about itself. */
export interface HostReport {
  readonly host: string;
  readonly ok: boolean;
  readonly outcome: HostOutcome;
  /** Why the host is not ok. */
  readonly message?: string | undefined;
}

export interface HostCommands extends HostReport {
  /** What the host offers this caller. Hosts with equal lists share one array. Absent if the host did not answer. */
  readonly commands: readonly CommandInfo[] | undefined;
}

/** `outcome` is `failed` when the host answers, but reports a fault in its last reload, its runs or its broker. */
export interface HostStatus extends HostReport {
  /** Absent if the host did not answer. */
  readonly status: DaemonStatus | undefined;
}
