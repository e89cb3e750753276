// Detects repeated changes. An agent that has not seen the end of a change, as after a timeout, will ask for it again,
// and the change must not run twice.
import type { JobDetail, Preview } from '../../console/api/replies.js';
import { describeHosts } from '../../jobs/hosts/offered-command.js';
import { InputError } from '../../shared/text/errors.js';
import { GET_RESULT } from '../tools/command-tools.js';
import type { ToolCall } from './tool-call.js';
import type { ResolvedCall } from './tracked-job.js';

/** Returns the same key for equal input, whatever the order of its parameters. */
export function inputKey({ params = {}, args, stdin }: ResolvedCall['input'] | Preview | JobDetail): string {
  const values = Object.entries(params).map(([name, value]) => JSON.stringify([name, [value].flat().map(String)]));
  return JSON.stringify([values.sort(), args, stdin ?? '']);
}

export function unseenChangeError(name: string, hosts: readonly string[], handle: string): InputError {
  const advice = `see that with ${GET_RESULT} and the handle "${handle}" first`;
  return new InputError(
    `you have asked for ${name} on ${describeHosts(hosts)} before, and have not seen its end; ${advice}`,
  );
}

/**
 * Finds an earlier call for exactly this change whose end the agent has not seen. Throws if such a call runs the same
 * command on some of the same hosts, unless the agent knows of that call and now sends different input.
 */
export function findRepeated(resolved: ResolvedCall, others: readonly ToolCall[]): ToolCall | undefined {
  const requestedHosts = new Set(resolved.hosts);
  for (const call of others) {
    const earlier = call.resolved;
    if (!call.isUnseenChange || earlier?.tool.command !== resolved.tool.command) continue;
    const shared = earlier.hosts.filter((host) => requestedHosts.has(host));
    const hasSameInput = inputKey(earlier.input) === inputKey(resolved.input);
    if (hasSameInput && shared.length === requestedHosts.size && shared.length === earlier.hosts.length) return call;
    const isKnown = call.repliesSent.aboutCall.size > 0 || call.waiters > 0;
    if (shared.length === 0 || (isKnown && !hasSameInput)) continue;
    throw unseenChangeError(resolved.tool.name, shared, call.handle);
  }
  return undefined;
}
