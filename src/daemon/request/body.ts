import { Capture } from '../../shared/process/capture.js';
import { Refusal } from '../../shared/protocol/outcome.js';
import { formatDuration, formatSize } from '../../shared/text/units.js';
import type { MemoryBudget } from '../limits/memory-budget.js';
import { StallTimer } from '../limits/stall-timer.js';
import { REQUEST_TIMEOUT_MS } from '../listen/malformed.js';
import type { Call } from './call.js';

const STALL_MS = 10_000;

export function hasBody(call: Call): boolean {
  return call.header('transfer-encoding') !== undefined || Number(call.header('content-length') ?? 0) > 0;
}

export function bodyTooLarge(limit: number): Refusal {
  return new Refusal('too_large', `The body is larger than the limit of ${formatSize(limit)}`);
}

/** The whole body, or a refusal: part of one is never used. Its bytes are added to `call.held`. */
export function readBody(call: Call, limit: number, memory: MemoryBudget): Promise<Buffer[]> {
  const { incoming, outgoing } = call;
  if (Number(call.header('content-length')) > limit) throw bodyTooLarge(limit);
  memory.assertRoom(call.callerKey);
  if (call.header('expect') !== undefined) outgoing.writeContinue();

  return new Promise((resolve, reject) => {
    const body = new Capture(limit);
    const fail = (error: unknown): void => {
      stall.stop();
      incoming.off('data', take);
      reject(error);
    };
    const stall = new StallTimer(STALL_MS, () => {
      fail(new Refusal('bad_request', `No part of the body came for ${formatDuration(STALL_MS)}`));
    });
    const take = (chunk: Buffer): void => {
      stall.noteProgress();
      call.held += chunk.length;
      memory.add(call.callerKey, chunk.length);
      try {
        if (call.held > limit) throw bodyTooLarge(limit);
        // Node does not time a request whose headers came in the listener's grace period.
        if (performance.now() - call.startedAt > REQUEST_TIMEOUT_MS) {
          throw new Refusal('bad_request', `The body did not arrive within ${formatDuration(REQUEST_TIMEOUT_MS)}`);
        }
        memory.assertRoom(call.callerKey, call.held);
        body.add(chunk);
      } catch (error) {
        fail(error);
      }
    };
    incoming.on('data', take).once('end', () => {
      stall.stop();
      resolve(body.takeBlocks());
    });
    call.onClose(() => fail(new Refusal('bad_request', 'The body was cut short')));
  });
}
