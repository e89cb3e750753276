// An agent that has not seen a change end will ask for it again, as after a timeout. Nothing must then run twice.
import type { JobDetail, Preview } from '../../console/api/replies.js';
import { describeHosts } from '../../jobs/hosts/offered-command.js';
import { InputError } from '../../shared/text/errors.js';
import { GET_RESULT } from '../tools.js';
import type { Order } from './call.js';
import type { ToolCall } from './tool-call.js';

/** Equal for input that asks for the same, in whatever order it is named. */
export function inputText({ params = {}, args, stdin }: Order['input'] | Preview | JobDetail): string {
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
export function findRepeated(order: Order, others: readonly ToolCall[]): ToolCall | undefined {
  const own = new Set(order.hosts);
  for (const call of others) {
    const earlier = call.order;
    if (!call.isUnseenChange || earlier?.tool.command !== order.tool.command) continue;
    const shared = earlier.hosts.filter((host) => own.has(host));
    const hasSameInput = inputText(earlier.input) === inputText(order.input);
    if (hasSameInput && shared.length === own.size && shared.length === earlier.hosts.length) return call;
    const isKnown = call.told.ofCall.size > 0 || call.waiters > 0;
    if (shared.length === 0 || (isKnown && !hasSameInput)) continue;
    throw unseenChangeError(order.tool.name, shared, call.handle);
  }
  return undefined;
}
