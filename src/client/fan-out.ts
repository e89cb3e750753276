import type { Host } from '../hosts/host.js';
import type { CommandRequest } from './command-request.js';
import type { HostClient } from './host-client.js';
import { hostResult } from './result.js';
import type { HostResult, OnOutput } from './types.js';

/**
 * Works through items in a sliding window. After a failure `onFailure` is called, nothing more is taken up, and the
 * error is thrown once the rest have ended.
 */
export async function inWindow<T>(
  items: readonly T[],
  size: number,
  work: (item: T, index: number) => Promise<unknown>,
  onFailure: () => void,
): Promise<void> {
  const queue = items.entries();
  const failures: unknown[] = [];
  const worker = async (): Promise<void> => {
    try {
      for (const [index, item] of queue) {
        if (failures.length > 0) return;
        await work(item, index);
      }
    } catch (error) {
      failures.push(error);
      onFailure();
    }
  };
  await Promise.all(Array.from({ length: Math.min(size, items.length) }, worker));
  if (failures.length > 0) throw failures[0];
}

/** Asks every host once. A host keeps its place until `report` has taken its result, which bounds what is held. */
export function fanOut(
  hostClient: HostClient,
  hosts: readonly Host[],
  commandRequest: CommandRequest,
  onOutput: OnOutput | undefined,
  report: (result: HostResult, index: number) => unknown,
): Promise<void> {
  const { interrupter, settings } = hostClient;
  const options = { onOutput };
  const work = async (host: Host, index: number): Promise<void> => {
    const result = interrupter.interrupted
      ? hostResult(host, commandRequest.command, 'not_run', { message: 'interrupted' })
      : await hostClient.call(host, commandRequest, options);
    await report(result, index);
  };
  return inWindow(hosts, settings.fanout, work, interrupter.interrupt);
}
