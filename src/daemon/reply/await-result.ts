// The last step of a call that runs a command: it waits for the result, and makes the reply. Nothing here starts a
// process.
import type { RunOutcome } from '../../shared/protocol/outcome.js';
import type { WireNotice } from '../../shared/protocol/wire.js';
import type { Invocation } from '../command/command.js';
import type { AdmittedCall } from '../request/admit.js';
import { OutdatedByReload, revocationNotice, unlessRevoked } from '../request/after-reload.js';
import type { Call } from '../request/call.js';
import type { Execution } from '../request/execution.js';
import type { ResultSource } from '../request/reuse-or-start.js';
import { endWithoutProcess, type Result } from '../run/result.js';
import type { LiveReply } from './live.js';
import { keyedRunReply, noticeReply, type RouteResult, resultReply } from './reply.js';

const SCRAPE_TIMEOUT_HEADER = 'x-prometheus-scrape-timeout-seconds';
const MAX_SCRAPE_TIMEOUT_MS = 86_400_000;
/** The time that a reply gets to travel to Prometheus. */
const SCRAPE_MARGIN_MS = 500;

export async function replyWhenReady(
  admitted: AdmittedCall,
  invocation: Invocation,
  source: ResultSource,
): Promise<RouteResult> {
  const { call } = admitted;
  switch (source.kind) {
    case 'cached':
      return reusedReply(admitted, invocation, source.result);
    case 'joined': {
      const result = await waitForResult(admitted, source.execution);
      // This call has started nothing, so it is checked again like a call that waits in the queue.
      if (!result) throw new OutdatedByReload();
      return reusedReply(admitted, invocation, { ...result, cached: result.outcome === 'ok' });
    }
    case 'shared':
      return finalReply(call, await waitForResult(admitted, source.execution));
    case 'private': {
      const { execution, live } = source;
      const onScrapeTimeout = (): void => execution.cancel("Prometheus's scrape timeout had passed");
      const result = await waitForResult(admitted, execution, onScrapeTimeout);
      if (result || !invocation.command.readOnly) return finalReply(call, result, live);
      // Nobody is left to read the output, and a read-only command is safe to end halfway.
      execution.cancel("a reload took away its caller's right to it");
      return breakOff(call, revocationNotice('is being ended'), live);
    }
    case 'keyed': {
      const { runKey, run, live } = source;
      if (runKey.wantsAsync || run.state.phase !== 'running') return keyedRunReply(call, runKey.key, run);
      return finalReply(call, await waitForResult(admitted, run.state.execution), live);
    }
  }
}

/** The reply is sent in case the caller still reads. If it does not, the reply ends the connection. */
export function callerLeftReply(admitted: AdmittedCall): RouteResult {
  const result = resultWithoutProcess(admitted, 'cancelled', 'Cancelled before it started: the caller left');
  return resultReply(admitted.call, { ...result, unstarted: true });
}

/** Resolves with undefined if a reload takes the command from the caller first. The execution then goes on. */
async function waitForResult(
  admitted: AdmittedCall,
  execution: Pick<Execution, 'addWaiter' | 'result'>,
  onScrapeTimeout?: () => void,
): Promise<Result | undefined> {
  const { state, call, name } = admitted;
  let isWaiting = true;
  call.onLeave(() => {
    if (isWaiting) state.abandoned.add(call);
  });
  execution.addWaiter(call);
  try {
    const result = await withinScrapeTimeout(admitted, unlessRevoked(call, name, execution.result), onScrapeTimeout);
    // The caller did not choose to leave, so `on_disconnect` must not end a change halfway.
    if (!result) call.ignoreLeaving();
    return result;
  } finally {
    isWaiting = false;
    state.abandoned.delete(call);
  }
}

/** Gives a probe from Prometheus a timeout in place of a result that would come too late for it to read. */
function withinScrapeTimeout<T>(
  admitted: AdmittedCall,
  result: Promise<T>,
  onTimeout?: () => void,
): Promise<T | Result> {
  const leftMs = scrapeTimeLeftMs(admitted.call);
  if (leftMs === undefined) return result;
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const timedOut = resultWithoutProcess(admitted, 'timed_out', "Not ended within Prometheus's scrape timeout");
      resolve({ ...timedOut, durationMs: performance.now() - admitted.call.startedAt });
      onTimeout?.();
    }, leftMs);
    result.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}

/** Returns undefined for a call that is not a probe from Prometheus. */
function scrapeTimeLeftMs(call: Call): number | undefined {
  if (call.format !== 'prometheus') return undefined;
  const scrapeMs = Number(call.header(SCRAPE_TIMEOUT_HEADER)) * 1000;
  const isUsable = scrapeMs > 0 && scrapeMs <= MAX_SCRAPE_TIMEOUT_MS;
  if (!isUsable) return undefined;
  const deadline = call.startedAt + scrapeMs - Math.min(SCRAPE_MARGIN_MS, scrapeMs / 4);
  return Math.max(0, deadline - performance.now());
}

function resultWithoutProcess({ call, name }: AdmittedCall, outcome: RunOutcome, message: string): Result {
  return { ...endWithoutProcess(outcome, message), command: name, cached: false, durationMs: 0, requestId: call.id };
}

function reusedReply({ state, call }: AdmittedCall, invocation: Invocation, result: Result): RouteResult {
  state.audit.reused(call, invocation, result);
  return resultReply(call, result);
}

/** `result` is undefined if a reload has taken the command from the caller. */
function finalReply(call: Call, result: Result | undefined, live?: LiveReply): RouteResult {
  if (!result) return breakOff(call, revocationNotice('goes on'), live);
  if (!live?.opened) return resultReply(call, result);
  live.end(result);
  return result.outcome;
}

function breakOff(call: Call, notice: WireNotice, live?: LiveReply): RouteResult {
  live?.breakOff(notice);
  return live?.opened ? notice.outcome : noticeReply(call, notice.outcome, notice.message);
}
