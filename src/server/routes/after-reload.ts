// A reload can come while a call uploads, waits for the hook or stands in the queue. The call must then pass the
// new rules.
import { isDeepStrictEqual } from 'node:util';
import type { Command } from '../../command/command.js';
import { Refusal } from '../../protocol/outcome.js';
import type { AdmittedCall } from './route.js';

/**
 * Makes `runCommand` check the call again under the new rules. A caller sees it only on a run that nobody waited
 * for.
 */
export class OutdatedByReload extends Refusal {
  constructor() {
    super('busy', 'A reload changed the command or its access before it started; try again', { 'Retry-After': '1' });
  }
}

/** The same call under the rules that are in force now. Throws when they do not admit its caller. */
export function readmit(admitted: AdmittedCall): AdmittedCall {
  const { config } = admitted.state;
  if (config === admitted.config) return admitted;
  const { call } = admitted;
  const caller = config.gate.admit(call.peer, call.incoming.headers, 'admitted');
  call.caller = caller;
  return { ...admitted, config, caller };
}

/** A command without what only describes it. */
function behaviourOf(command: Command): object {
  const params = [...command.params].map(([name, param]) => [name, { ...param, description: undefined }]);
  return { ...command, description: undefined, readOnly: undefined, params };
}

/** Whether a call that was accepted for `command` may start as it is, and so keep its place in the queue. */
export function isStillAllowed({ state, call, caller }: AdmittedCall, command: Command): boolean {
  const { gate, catalog } = state.config;
  try {
    const now = gate.admit(call.peer, call.incoming.headers, 'admitted');
    const reloaded = catalog.commands.get(command.name);
    const isSameCommand = reloaded !== undefined && isDeepStrictEqual(behaviourOf(reloaded), behaviourOf(command));
    const lostReadOnly = !reloaded?.readOnly && call.requiresReadOnly;
    return isSameCommand && !lostReadOnly && now.key === caller.key && now.mayRun(command.name);
  } catch (error) {
    if (error instanceof Refusal) return false;
    throw error;
  }
}
