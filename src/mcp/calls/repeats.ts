// An agent that has not seen a change end will ask for it again, as after a timeout. Nothing must then run twice.
import type { JobDetail, Preview } from '../../console/api/replies.js';
import { describeHosts } from '../../jobs/hosts/offered-command.js';
import { InputError } from '../../shared/text/errors.js';
import { GET_RESULT } from '../tools/command-tools.js';
import type { ToolCall } from './tool-call.js';
import type { ResolvedCall } from './tracked-job.js';

/** Equal for input that asks for the same, in whatever order it is named. */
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
 * The unseen change that asks for exactly this. Throws for one that is only like it, unless the agent knows of that one
 * and now asks for something else.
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
