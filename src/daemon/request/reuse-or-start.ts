// The three ways in which an accepted call gets its result: alone, through the cache, or as a remembered run.

import { Refusal, type RunOutcome } from '../../shared/protocol/outcome.js';
import type { WireNotice } from '../../shared/protocol/wire.js';
import type { Command, Invocation } from '../command/command.js';
import { LiveReply } from '../reply/live.js';
import { noticeReply, resultReply } from '../reply/reply.js';
import { probeTimeLeftMs } from '../routes/probe-deadline.js';
import { checkRestartWatch } from '../routes/restart-watch.js';
import { runReply, tooManyUnreadReplies } from '../routes/runs.js';
import { withoutProcess } from '../run/guards.js';
import type { Result } from '../run/result.js';
import { fingerprint, publicFingerprint } from '../store/fingerprint.js';
import { type KeyedRun, wasTurnedAway } from '../store/keyed-run.js';
import { requireValidMark } from '../store/marks.js';
import type { AdmittedCall, RouteResult } from './admit.js';
import { isStillAllowed, OutdatedByReload, revocationNotice, unlessRevoked } from './after-reload.js';
import { Execution, type ExecutionSpec } from './execution.js';

export interface RunKey {
  readonly key: string;
  /** A mark: the run may start only if this daemon would remember one that began after it. */
  readonly since?: string | undefined;
  /** The caller wants a 202 at once, and will ask for the result. */
  readonly wantsAsync: boolean;
}

type AwaitedExecution = Pick<Execution, 'addWaiter' | 'result'>;

/** Counts the call against its rate limit, and takes that back if `work` turns it away. */
async function withRateLimit<T>(
  { state, caller }: AdmittedCall,
  command: Command,
  work: (refund: () => void) => T,
): Promise<Awaited<T>> {
  const { name, rateLimit } = command;
  state.replies.assertRoom(caller.key);
  if (!rateLimit) return await work(() => {});
  const refund = state.rateLimiter.take(name, caller.key, rateLimit);
  try {
    return await work(refund);
  } catch (error) {
    if (error instanceof Refusal) refund();
    throw error;
  }
}

/** A call that the queue refuses, or that is cancelled there, has used nothing. */
function refundIfUnstarted(execution: AwaitedExecution, refund: () => void): void {
  const onResult = ({ outcome, durationMs }: Result): void => {
    if (outcome === 'cancelled' && durationMs === 0) refund();
  };
  execution.result.then(onResult, refund);
}

function liveReply({ call }: AdmittedCall, command: Command): LiveReply | undefined {
  const isStreamed = call.format === 'ndjson' || (call.format === 'plain' && command.stream);
  return isStreamed ? new LiveReply(call) : undefined;
}

function start(
  admitted: AdmittedCall,
  invocation: Invocation,
  { sink, remembered = false, recorder }: Pick<ExecutionSpec, 'sink' | 'remembered' | 'recorder'> = {},
): Execution {
  const { state, call } = admitted;
  const refusalAfterReload = (): Refusal | undefined =>
    isStillAllowed(admitted, invocation.command) ? undefined : new OutdatedByReload();
  const execution = new Execution(state, { call, invocation, sink, remembered, recorder, refusalAfterReload });
  // The upload now lives as long as the execution, which can be longer than the call.
  const { held, callerKey } = call;
  call.held = 0;
  state.executions.add(execution);
  const end = (result?: Result): void => {
    state.executions.delete(execution);
    state.uploads.add(callerKey, -held);
    if (result && result.durationMs > 0) state.metrics.executed(result);
  };
  execution.result.then(end, () => end());
  return execution;
}

/** A result that comes from the daemon, and from no process. */
function ownResult({ call, name }: AdmittedCall, outcome: RunOutcome, message: string): Result {
  return { ...withoutProcess(outcome, message), command: name, cached: false, durationMs: 0, requestId: call.id };
}

/** For a probe, a timeout takes the place of a result that would come too late for Prometheus to read. */
function inTimeForProbe<T>(admitted: AdmittedCall, result: Promise<T>, onLate?: () => void): Promise<T | Result> {
  const leftMs = probeTimeLeftMs(admitted.call);
  if (leftMs === undefined) return result;
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const timedOut = ownResult(admitted, 'timed_out', "Not ended within Prometheus's scrape timeout");
      resolve({ ...timedOut, durationMs: performance.now() - admitted.call.startedAt });
      onLate?.();
    }, leftMs);
    result.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Nothing when a reload takes the command from the caller first. The execution then goes on without this call. */
async function waitFor(
  admitted: AdmittedCall,
  execution: AwaitedExecution,
  onLateForProbe?: () => void,
): Promise<Result | undefined> {
  const { state, call, name } = admitted;
  let waiting = true;
  call.onLeave(() => {
    if (waiting) state.abandoned.add(call);
  });
  execution.addWaiter(call);
  try {
    const result = await inTimeForProbe(admitted, unlessRevoked(call, name, execution.result), onLateForProbe);
    // The caller did not choose to leave, so `on_disconnect` must not end a change halfway.
    if (!result) call.ignoreLeaving();
    return result;
  } finally {
    waiting = false;
    state.abandoned.delete(call);
  }
}

function breakOff({ call }: AdmittedCall, notice: WireNotice, live?: LiveReply): RouteResult {
  live?.breakOff(notice);
  return live?.opened ? notice.outcome : noticeReply(call, notice.outcome, notice.message);
}

function replyWith(admitted: AdmittedCall, result: Result | undefined, live?: LiveReply): RouteResult {
  if (!result) return breakOff(admitted, revocationNotice('goes on'), live);
  if (!live?.opened) return resultReply(admitted.call, result);
  live.end(result);
  return result.outcome;
}

/** The reply is sent in case the caller still reads, and it ends the connection if not. */
export function cancelUnstarted(admitted: AdmittedCall): RouteResult {
  const result = ownResult(admitted, 'cancelled', 'Cancelled before it started: the caller left');
  return replyWith(admitted, { ...result, unstarted: true });
}

export function runAlone(admitted: AdmittedCall, invocation: Invocation): Promise<RouteResult> {
  return withRateLimit(admitted, invocation.command, async (refund) => {
    const live = liveReply(admitted, invocation.command);
    const execution = start(admitted, invocation, { sink: live });
    refundIfUnstarted(execution, refund);
    const result = await waitFor(admitted, execution, () => execution.cancel("Prometheus's scrape timeout had passed"));
    if (result || !invocation.command.readOnly) return replyWith(admitted, result, live);
    execution.cancel("a reload took away its caller's right to it");
    return breakOff(admitted, revocationNotice('is being ended'), live);
  });
}

export function runCached(admitted: AdmittedCall, invocation: Invocation, cacheMs: number): Promise<RouteResult> {
  const { cache } = admitted.config;
  const key = fingerprint(invocation);
  const reuse = (result: Result): RouteResult => {
    admitted.state.audit.reused(admitted.call, invocation, result);
    return replyWith(admitted, result);
  };
  return withRateLimit(admitted, invocation.command, async (refund) => {
    const kept = cache.get(key);
    if (kept) return reuse(kept);
    const shared = cache.inFlight(key);
    if (shared) {
      const result = await waitFor(admitted, shared);
      if (result) return reuse({ ...result, cached: result.outcome === 'ok' });
      // This call has started nothing, so it is checked again like one that waits in the queue.
      throw new OutdatedByReload();
    }
    const execution = start(admitted, invocation);
    refundIfUnstarted(execution, refund);
    cache.track(key, execution, cacheMs);
    return replyWith(admitted, await waitFor(admitted, execution));
  });
}

async function awaitRun(
  admitted: AdmittedCall,
  { key, wantsAsync }: RunKey,
  run: KeyedRun,
  live?: LiveReply,
): Promise<RouteResult> {
  if (wantsAsync || run.state.phase !== 'running') return runReply(admitted.call, key, run);
  return replyWith(admitted, await waitFor(admitted, run.state.execution), live);
}

export function joinRun(admitted: AdmittedCall, runKey: RunKey, run: KeyedRun): Promise<RouteResult> {
  if (admitted.state.replies.isFullFor(admitted.caller.key)) throw tooManyUnreadReplies();
  return awaitRun(admitted, runKey, run);
}

function isSameCall(earlier: KeyedRun, invocation: Invocation, request: string): boolean {
  // A damaged record cannot be compared, and its key must not start anything.
  if (earlier.command === undefined || earlier.request === request) return true;
  return [fingerprint(invocation), publicFingerprint(invocation)].includes(earlier.fingerprint);
}

/** `request` is the fingerprint of the request as it was sent. */
export function runRemembered(
  admitted: AdmittedCall,
  invocation: Invocation,
  runKey: RunKey,
  request: string,
): Promise<RouteResult> {
  const { state, call, caller } = admitted;
  const { key, since } = runKey;
  const earlier = state.runs.find(caller.key, key);
  if (earlier && !isSameCall(earlier, invocation, request)) {
    throw new Refusal('bad_request', 'This Idempotency-Key was already used with another command or other input');
  }
  if (earlier && !wasTurnedAway(earlier)) return joinRun(admitted, runKey, earlier);
  if (since !== undefined) requireValidMark(state.runs.history, caller.key, since);
  checkRestartWatch(admitted, invocation.command);
  return withRateLimit(admitted, invocation.command, (refund) => {
    const live = runKey.wantsAsync ? undefined : liveReply(admitted, invocation.command);
    const run = state.runs.add({ caller: caller.key, key, invocation, request, requestId: call.id }, (recorder) =>
      start(admitted, invocation, { sink: live, remembered: true, recorder }),
    );
    // With `respond-async` this call has returned by the time the queue refuses the run, so the refund is made here.
    if (run.state.phase === 'running') refundIfUnstarted(run.state.execution, refund);
    return awaitRun(admitted, runKey, run, live);
  });
}
