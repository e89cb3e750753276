// The first step of every route but `/-/health`: the gate names the caller, before anything else is checked.
import { Refusal } from '../../shared/protocol/outcome.js';
import { WANTS_MARK } from '../../shared/protocol/wire.js';
import { quoted } from '../../shared/text/printable.js';
import type { Command } from '../command/command.js';
import type { DaemonState, RequestConfig } from '../daemon-state.js';
import { maskValues } from '../input/form.js';
import { namedFormat } from '../reply/format.js';
import { issueMark } from '../store/marks.js';
import type { Call } from './call.js';
import type { Audience, Caller } from './gate.js';

/** A call that the gate has let through. */
export interface AdmittedCall {
  readonly state: DaemonState;
  /** The rules under which it was admitted. A reload may have replaced `state.config` since. */
  readonly config: RequestConfig;
  readonly call: Call;
  readonly caller: Caller;
  readonly url: string;
  /** The command name or run key in the path. */
  readonly name: string;
}

export function admit(
  state: DaemonState,
  call: Call,
  audience: Audience,
  { url, name }: Pick<AdmittedCall, 'url' | 'name'>,
): AdmittedCall {
  const { config } = state;
  // The gate's refusal is written in the format that was asked for, but a bad `_format` is reported only after the
  // gate.
  let badFormat: unknown;
  try {
    call.format = namedFormat(call.query) ?? call.format;
  } catch (error) {
    badFormat = error;
  }
  const caller = config.gate.admit(call.peer, call.incoming.headers, audience);
  call.caller = caller;
  call.callerKey = caller.key;
  if (call.prefers(WANTS_MARK)) call.runMark = issueMark(state.runs.history, caller.key);
  if (badFormat) throw badFormat;
  return { state, config, call, caller, url, name };
}

/** Returns the same call under the rules that are in force now. Throws when they do not admit its caller. */
export function readmit(admitted: AdmittedCall): AdmittedCall {
  const { config } = admitted.state;
  if (config === admitted.config) return admitted;
  const { call } = admitted;
  const caller = config.gate.admit(call.peer, call.incoming.headers, 'admitted');
  call.caller = caller;
  return { ...admitted, config, caller };
}

export function requireMethod(call: Call, methods: readonly string[]): void {
  if (methods.includes(call.method)) return;
  throw new Refusal('method_not_allowed', `Use ${methods.join(' or ')}, not ${call.method}`, {
    Allow: methods.join(', '),
  });
}

export function requireAccess(caller: Caller, command: string): void {
  if (caller.mayRun(command)) return;
  throw new Refusal('forbidden', `This caller may not run ${quoted(maskValues(command))}`);
}

export function allowedCommands({ config, caller }: AdmittedCall): Command[] {
  return [...config.catalog.commands.values()].filter(({ name }) => caller.mayRun(name));
}
