import type { Outcome } from '../../shared/protocol/outcome.js';
import { Refusal } from '../../shared/protocol/outcome.js';
import { quoted } from '../../shared/text/printable.js';
import type { Command } from '../command/command.js';
import type { Values } from '../command/values.js';
import type { LoadedConfig } from '../config/load-config.js';
import type { DaemonState } from '../daemon-state.js';
import { withoutValues } from '../input/form.js';
import type { Reply } from '../reply/reply.js';
import type { Call } from './call.js';
import type { Caller } from './gate.js';

/** A call that the gate has let through. */
export interface AdmittedCall {
  readonly state: DaemonState;
  readonly config: LoadedConfig;
  readonly call: Call;
  readonly caller: Caller;
  readonly url: string;
  /** The command name or run key in the path. */
  readonly name: string;
}

/** A reply to send, or only an outcome when the reply has been streamed or its caller has gone. */
export type RouteResult = Reply | Outcome;

export type Handler = (admitted: AdmittedCall) => RouteResult | Promise<RouteResult>;

export function requireMethod(call: Call, methods: readonly string[]): void {
  if (methods.includes(call.method)) return;
  throw new Refusal('method_not_allowed', `Use ${methods.join(' or ')}, not ${call.method}`, {
    Allow: methods.join(', '),
  });
}

export function requireAccess(caller: Caller, command: string): void {
  if (!caller.mayRun(command)) {
    throw new Refusal('forbidden', `This caller may not run ${quoted(withoutValues(command))}`);
  }
}

export function commandsOf({ config, caller }: AdmittedCall): Command[] {
  return [...config.catalog.commands.values()].filter(({ name }) => caller.mayRun(name));
}

export function secretsOf(command: Command | undefined, params: Values['params']): string[] {
  // After a reload has removed a parameter, nothing says that it was not secret.
  return [...params].flatMap(([name, value]) => (command?.params.get(name)?.secret === false ? [] : value));
}
