// A reload can come while a call uploads, waits for the hook or stands in the queue. The call must then pass the
// new rules. One whose command has started must pass them to get any more of its output.
import { isDeepStrictEqual } from 'node:util';
import { Refusal } from '../../shared/protocol/outcome.js';
import type { WireNotice } from '../../shared/protocol/wire.js';
import type { Command } from '../command/command.js';
import type { Log } from '../observe/log.js';
import type { AdmittedCall } from './admit.js';
import type { Call } from './call.js';
import type { Caller, Gate } from './gate.js';

/**
 * Makes `runCommand` check the call again under the new rules. A caller sees it only on a run that nobody waited
 * for.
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

/** A command without what only describes it. */
function behaviourOf(command: Command): object {
  const params = [...command.params].map(([name, param]) => [name, { ...param, description: undefined }]);
  return { ...command, description: undefined, readOnly: undefined, params };
}

/** Who the call's caller is to this gate, if that lets it run the command. */
function callerAllowedBy(gate: Gate, call: Call, command: string): Caller | undefined {
  try {
    const caller = gate.admit(call.peer, call.incoming.headers, 'admitted');
    return caller.mayRun(command) ? caller : undefined;
  } catch (error) {
    if (error instanceof Refusal) return undefined;
    throw error;
  }
}

/** Whether a call that was accepted for `command` may start as it is, and so keep its place in the queue. */
export function isStillAllowed({ state, call, caller }: AdmittedCall, command: Command): boolean {
  const { gate, catalog } = state.config;
  const reloaded = catalog.commands.get(command.name);
  const isSameCommand = reloaded !== undefined && isDeepStrictEqual(behaviourOf(reloaded), behaviourOf(command));
  const lostReadOnly = !reloaded?.readOnly && call.requiresReadOnly;
  return isSameCommand && !lostReadOnly && callerAllowedBy(gate, call, command.name)?.key === caller.key;
}

/** Cuts off each call that receives the output of a command which its caller may no longer run. */
export function revokeLostRights(gate: Gate, calls: readonly Call[], log: Log): void {
  for (const call of calls) {
    const { receiving } = call;
    if (!receiving || callerAllowedBy(gate, call, receiving.command)) continue;
    const fields = { request_id: call.id, caller: call.caller?.name, command: receiving.command };
    log.warn(fields, 'the reload has taken this command from its caller, who gets no more of its output');
    call.receiving = undefined;
    receiving.revoke();
  }
}

/** The result, or nothing as soon as a reload takes the command from the caller. */
export function unlessRevoked<T>(call: Call, command: string, result: Promise<T>): Promise<T | undefined> {
  const revoked = new Promise<undefined>((resolve) => {
    call.receiving = { command, revoke: () => resolve(undefined) };
  });
  // A call that the same reload has turned away from the queue gets that refusal, which is settled first.
  return Promise.race([result, revoked]);
}

/** For a caller that is cut off from a command which has started. A refusal would say that nothing ran. */
export function revocationNotice(fate: 'goes on' | 'is being ended'): WireNotice {
  const message = `A reload took away this caller's right to the command, so it gets no more output; the command ${fate}`;
  return { outcome: 'interrupted', message };
}
