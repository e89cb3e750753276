// A reload can come while a call uploads, waits for the hook or waits in the queue. The call must then pass the new
// rules. If its command has already started, the call must pass them to get any more of the output.
import { isDeepStrictEqual } from 'node:util';
import { Refusal } from '../../shared/protocol/outcome.js';
import type { WireNotice } from '../../shared/protocol/wire.js';
import type { Command } from '../command/command.js';
import type { Log } from '../observe/log.js';
import type { AdmittedCall } from './admit.js';
import type { Call } from './call.js';
import type { Caller, Gate } from './gate.js';

/**
 * Makes `runCommand` check the call again under the new rules. A caller sees this refusal only when it asks about a
 * keyed run that no call was waiting for.
 */
export class OutdatedByReload extends Refusal {
  constructor() {
    super('busy', 'A reload changed the command or its access before it started; try again', { 'Retry-After': '1' });
  }
}

/** Sends the call back to the gate if a reload has replaced the rules under which it was admitted. */
export function requireSameConfig({ state, config }: AdmittedCall): void {
  if (state.config !== config) throw new OutdatedByReload();
}

/** Leaves out the fields that only describe a command, so that a change to them does not count. */
function withoutDescriptions(command: Command): object {
  const params = [...command.params].map(([name, param]) => [name, { ...param, description: undefined }]);
  return { ...command, description: undefined, readOnly: undefined, params };
}

/** Returns the caller as this gate names it, or undefined if the gate does not let it run the command. */
function callerAllowedBy(gate: Gate, call: Call, command: string): Caller | undefined {
  try {
    const caller = gate.admit(call.peer, call.incoming.headers, 'admitted');
    return caller.mayRun(command) ? caller : undefined;
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

/** Whether a queued call may still start as it is after a reload, and so keep its position in the queue. */
export function isStillAllowed({ state, call, caller }: AdmittedCall, command: Command): boolean {
  const { gate, catalog } = state.config;
  const reloaded = catalog.commands.get(command.name);
  const isSameCommand =
    reloaded !== undefined && isDeepStrictEqual(withoutDescriptions(reloaded), withoutDescriptions(command));
  const lostReadOnly = !reloaded?.readOnly && call.requiresReadOnly;
  return isSameCommand && !lostReadOnly && callerAllowedBy(gate, call, command.name)?.key === caller.key;
}

/** Cuts off each call that receives the output of a command which its caller may no longer run. */
export function revokeLostRights(gate: Gate, calls: readonly Call[], log: Log): void {
  for (const call of calls) {
    const { subscription } = call;
    if (!subscription || callerAllowedBy(gate, call, subscription.command)) continue;
    const fields = { request_id: call.id, caller: call.caller?.name, command: subscription.command };
    log.warn(fields, 'the reload has taken this command from its caller, who gets no more of its output');
    call.subscription = undefined;
    subscription.revoke();
  }
}

/** Resolves with the result, or with undefined as soon as a reload takes the command from the caller. */
export function unlessRevoked<T>(call: Call, command: string, result: Promise<T>): Promise<T | undefined> {
  const revoked = new Promise<undefined>((resolve) => {
    call.subscription = { command, revoke: () => resolve(undefined) };
  });
  // If the same reload has also refused the call in the queue, that refusal settles first and wins.
  return Promise.race([result, revoked]);
}

/** The notice for a caller that is cut off from a running command. A refusal would wrongly say that nothing ran. */
export function revocationNotice(status: 'goes on' | 'is being ended'): WireNotice {
  const message = `A reload took away this caller's right to the command, so it gets no more output; the command ${status}`;
  return { outcome: 'interrupted', message };
}
