// The three ways in which an accepted call gets its result: alone, through the cache, or as a remembered run.
import type { Command, Invocation } from '../../command/command.js';
import { Refusal } from '../../protocol/outcome.js';
import { LiveReply } from '../reply/live.js';
import { resultReply } from '../reply/reply.js';
import { Execution } from '../run/execution.js';
import { fingerprint } from '../run/fingerprint.js';
import type { Result } from '../run/result.js';
import type { Run } from '../run/runs.js';
import { withoutProcess } from '../run/steps.js';
import { isStillAllowed, Outdated, readmit } from './after-reload.js';
import { probeTimeLeftMs } from './probe-deadline.js';
import { type Answer, requireAccess, type Visit } from './route.js';
import { runReply, tooManyUnreadReplies } from './runs.js';

export interface RunKey {
  readonly key: string;
  /** The caller wants a 202 at once, and will ask for the result. */
  readonly wantsAsync: boolean;
}

type Attended = Pick<Execution, 'attend' | 'result'>;

/** Counts the call against its rate limit, and takes that back if `work` turns it away. */
async function counted<T>(
  { state, caller }: Visit,
  command: Command,
  work: (refund: () => void) => T,
): Promise<Awaited<T>> {
  const { name, rateLimit } = command;
  state.replies.assertRoom();
  if (!rateLimit) return await work(() => {});
  const refund = state.rateLimiter.take(name, caller.key, rateLimit);
  try {
    return await work(refund);
  } catch (error) {
    if (error instanceof Refusal) refund();
    throw error;
  }
}

function liveReply({ call }: Visit, command: Command): LiveReply | undefined {
  return call.format === 'ndjson' || (call.format === 'plain' && command.stream) ? new LiveReply(call) : undefined;
}

function start(visit: Visit, invocation: Invocation, sink?: LiveReply, remembered = false): Execution {
  const { state, call } = visit;
  const objection = (): Refusal | undefined => (isStillAllowed(visit, invocation.command) ? undefined : new Outdated());
  const execution = new Execution(state, { call, invocation, sink, remembered, objection });
  // The upload now lives as long as the execution, which can be longer than the call.
  const { held } = call;
  call.held = 0;
  state.executions.add(execution);
  const end = (result?: Result): void => {
    state.executions.delete(execution);
    state.uploads.add(-held);
    if (result && result.durationMs > 0) state.metrics.executed(result);
  };
  execution.result.then(end, () => end());
  return execution;
}

/** For a probe, a timeout takes the place of a result that would come too late for Prometheus to read. */
function inTimeForProbe({ call, name }: Visit, result: Promise<Result>, onLate?: () => void): Promise<Result> {
  const leftMs = probeTimeLeftMs(call);
  if (leftMs === undefined) return result;
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const conclusion = withoutProcess('timed_out', "Not ended within Prometheus's scrape timeout");
      const durationMs = performance.now() - call.startedAt;
      resolve({ ...conclusion, command: name, cached: false, durationMs, requestId: call.id });
      onLate?.();
    }, leftMs);
    result.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

async function attend(visit: Visit, execution: Attended, onLateForProbe?: () => void): Promise<Result> {
  const { state, call } = visit;
  let waiting = true;
  call.onLeave(() => waiting && state.abandoned.add(call));
  execution.attend(call);
  try {
    return await inTimeForProbe(visit, execution.result, onLateForProbe);
  } finally {
    waiting = false;
    state.abandoned.delete(call);
  }
}

function answer({ call }: Visit, result: Result, live?: LiveReply): Answer {
  if (!live?.opened) return resultReply(call, result);
  live.end(result);
  return result.outcome;
}

export function runAlone(visit: Visit, invocation: Invocation): Promise<Answer> {
  return counted(visit, invocation.command, async () => {
    const live = liveReply(visit, invocation.command);
    const execution = start(visit, invocation, live);
    const result = await attend(visit, execution, () => execution.cancel("Prometheus's scrape timeout had passed"));
    return answer(visit, result, live);
  });
}

export function runCached(visit: Visit, invocation: Invocation, cacheMs: number): Promise<Answer> {
  const { cache } = visit.loaded;
  const key = fingerprint(invocation);
  const reuse = (result: Result): Answer => {
    visit.state.audit.reused(visit.call, invocation, result);
    return answer(visit, result);
  };
  return counted(visit, invocation.command, async () => {
    const kept = cache.get(key);
    if (kept) return reuse(kept);
    const shared = cache.inFlight(key);
    if (shared) {
      const result = await attend(visit, shared);
      // The queue looks again only at the caller who started it.
      requireAccess(readmit(visit).caller, visit.name);
      return reuse({ ...result, cached: result.outcome === 'ok' });
    }
    const execution = start(visit, invocation);
    cache.track(key, execution, cacheMs);
    return answer(visit, await attend(visit, execution));
  });
}

async function awaitRun(visit: Visit, { key, wantsAsync }: RunKey, run: Run, live?: LiveReply): Promise<Answer> {
  if (wantsAsync || run.state.phase !== 'running') return runReply(visit.call, key, run);
  return answer(visit, await attend(visit, run.state.execution), live);
}

export function joinRun(visit: Visit, runKey: RunKey, run: Run): Promise<Answer> {
  if (visit.state.replies.spent) throw tooManyUnreadReplies();
  return awaitRun(visit, runKey, run);
}

/** `request` is the fingerprint of the request as it was sent. */
export function runRemembered(visit: Visit, invocation: Invocation, runKey: RunKey, request: string): Promise<Answer> {
  const { state, caller } = visit;
  const { command, args, params } = invocation;
  const about = { command: command.name, args, params, request, fingerprint: fingerprint(invocation) };
  const earlier = state.runs.find(caller.key, runKey.key);
  if (earlier && earlier.request !== request && earlier.fingerprint !== about.fingerprint) {
    throw new Refusal('bad_request', 'This Idempotency-Key was already used with another command or other input');
  }
  // A run that was turned away never started, so its key may try again.
  const wasTurnedAway = earlier?.state.phase === 'refused' && earlier.state.error instanceof Refusal;
  if (earlier && !wasTurnedAway) return joinRun(visit, runKey, earlier);
  return counted(visit, command, (refund) => {
    const live = runKey.wantsAsync ? undefined : liveReply(visit, command);
    const run = state.runs.add(caller.key, runKey.key, about, () => start(visit, invocation, live, true));
    // Its caller may be gone by the time that the queue turns it away.
    if (run.state.phase === 'running') run.state.execution.result.catch(refund);
    return awaitRun(visit, runKey, run, live);
  });
}
