import type { Keep } from '../../shared/process/capture.js';
import type { ArgsRule } from '../../shared/protocol/free-args.js';
import { joinValueLines, type Param, type ParamValue } from '../../shared/protocol/params.js';
import type { Pattern } from '../../shared/protocol/pattern.js';
import type { RestartKind } from '../../shared/protocol/restarts.js';
import type { Template, Word } from './template.js';
import type { Values } from './values.js';

export interface RateLimit {
  readonly count: number;
  readonly perMs: number;
}

/** One listed command, with every default applied and every path absolute. */
export interface Command {
  readonly name: string;
  readonly description: string | undefined;
  /** The operator declares that the command changes nothing. */
  readonly readOnly: boolean;
  readonly restarts: RestartKind | undefined;
  readonly template: Template;
  readonly args: ArgsRule | undefined;
  readonly params: ReadonlyMap<string, Param>;
  readonly cwd: string;
  /** The command's environment, without the variables that differ from call to call. */
  readonly env: Readonly<Record<string, string>>;
  /** The most bytes of standard input that the command takes, or 0 if it takes none. */
  readonly maxStdin: number;
  readonly methods: readonly string[];
  readonly timeoutMs: number;
  readonly captureAll: boolean;
  readonly maxOutput: number;
  readonly keep: Keep;
  readonly maxConcurrent: number;
  readonly rateLimit: RateLimit | undefined;
  readonly cacheMs: number | undefined;
  readonly stream: boolean;
  readonly onDisconnect: 'finish' | 'kill';
  readonly onlyIf: Template | undefined;
  readonly unless: Template | undefined;
  readonly creates: { readonly folder: string; readonly path: Word } | undefined;
  readonly endIfMatched: Pattern | undefined;
}

/** A command with a caller's checked input. */
export interface Invocation extends Values {
  readonly command: Command;
  readonly stdin: readonly Buffer[];
}

/** The environment of one call: the command's own, the daemon's variables, and the parameters that have an `env`. */
export function buildEnvironment(
  { command, params }: Invocation,
  requestId: string,
  caller: string,
): Record<string, string> {
  const env: Record<string, string> = { FOCA_REQUEST_ID: requestId };
  for (const name in command.env) env[name] = command.env[name] ?? '';
  // A cached result goes to other callers too, so it must not depend on who asked first.
  if (command.cacheMs === undefined) env.FOCA_CALLER = caller;
  for (const { name, env: variable } of command.params.values()) {
    const value = params.get(name);
    if (variable !== undefined && value !== undefined) env[variable] = joinValueLines(value);
  }
  return env;
}

/** The parameters with each secret masked, for logs. */
export function maskedParams({ command, params }: Invocation): Record<string, ParamValue> {
  return Object.fromEntries(
    [...params].map(([name, value]) => [name, command.params.get(name)?.secret ? '***' : value]),
  );
}
