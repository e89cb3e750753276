// The path of a call from the gate to the start of a process. Read `takeSteps` first. Any step refuses the call by
// throwing a `Refusal`, and then nothing has started.
import { Refusal } from '../../shared/protocol/outcome.js';
import { resolvePaths } from '../input/paths.js';
import { callerLeftReply, replyWhenReady } from '../reply/await-result.js';
import type { RouteResult } from '../reply/reply.js';
import { type AdmittedCall, readmit } from './admit.js';
import { OutdatedByReload, requireSameConfig } from './after-reload.js';
import { checkInput } from './check-input.js';
import { findCommand } from './find-command.js';
import { requireHookApproval } from './hook.js';
import { findEarlierRun, identifyKeyedRequest, requireRoomForRunReply } from './idempotency.js';
import { NO_REFUND } from './rate-limit.js';
import { reuseOrStart } from './reuse-or-start.js';
import { hasBody, Upload } from './upload.js';

/**
 * Takes an admitted call through the steps. If a reload changes the rules before the call has left the queue, it goes
 * back through the gate and takes every step again. Only its body, which cannot be read twice, is carried over.
 */
export async function runCommand(firstAdmitted: AdmittedCall): Promise<RouteResult> {
  const { state, call } = firstAdmitted;
  const upload = hasBody(call) ? new Upload(call, state.uploads) : undefined;
  try {
    for (let admitted = firstAdmitted; ; admitted = readmit(admitted)) {
      try {
        return await takeSteps(admitted, upload);
      } catch (error) {
        if (!(error instanceof OutdatedByReload)) throw error;
        upload?.takeBack();
      }
    }
  } finally {
    upload?.release();
  }
}

/** A step is awaited only when it has work to do, so a plain call reaches the queue without a pause. */
async function takeSteps(admitted: AdmittedCall, upload: Upload | undefined): Promise<RouteResult> {
  const { state, call, caller } = admitted;

  // 1. The gate has admitted the caller. See `admit`.
  // 2. Find the command, and check that this caller may run it in this way.
  const { command, runKey, restartRefusal } = findCommand(admitted);

  // 3. Read the body.
  if (upload && !upload.isRead) {
    await upload.read(command, { willBeFingerprinted: Boolean(runKey || command.cacheMs) });
    requireSameConfig(admitted);
  }
  const body = upload?.blocks ?? [];

  // 4. Check the input. An exact repeat of a keyed request starts nothing, and takes the input that its run had.
  //    Checking that again could fail, because the command may have removed a path in it.
  const keyed = runKey && identifyKeyedRequest(admitted, runKey, body);
  const repeated = keyed?.repeatedRun;
  let invocation = repeated
    ? { command, args: repeated.args, params: repeated.params, stdin: [] }
    : checkInput(call, command, upload);
  if (!repeated && command.params.size > 0) invocation = await resolvePaths(invocation);

  // 5. Ask the embedding program's `validateRequest`.
  const hook = state.hook();
  if (hook) await requireHookApproval(admitted, hook, command.name, invocation, body);
  // Nothing is awaited from here to the queue, so no reload and no other request with this key can come between.
  requireSameConfig(admitted);

  // 6. Join the run that the key already has.
  const earlierRun = keyed && (repeated ?? findEarlierRun(admitted, keyed, invocation));
  if (earlierRun) {
    requireRoomForRunReply(admitted);
    return replyWhenReady(admitted, invocation, { kind: 'keyed', runKey: keyed, run: earlierRun, live: undefined });
  }
  // Step 2 held this refusal back, because a keyed request may still join its run.
  if (restartRefusal) throw restartRefusal;
  // A hook can take seconds, so a caller that stopped sending meanwhile has most likely given up.
  const hasGivenUp = call.closed || (hook !== undefined && call.left);
  if (hasGivenUp && !keyed) return callerLeftReply(admitted);

  // 7. Refuse a caller that leaves too many replies unread, and count the call against the command's `rate_limit`.
  state.replies.requireRoom(caller.key);
  const refund = command.rateLimit ? state.rateLimiter.take(command.name, caller.key, command.rateLimit) : NO_REFUND;
  try {
    // 8. Reuse a cached result, or start an `Execution`, which queues, runs the guards and spawns the command.
    const source = reuseOrStart(admitted, { invocation, keyed, upload }, refund);
    // 9. Wait for the result, and reply.
    return await replyWhenReady(admitted, invocation, source);
  } catch (error) {
    if (error instanceof Refusal) refund();
    throw error;
  }
}
