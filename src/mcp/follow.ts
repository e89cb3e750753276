// Waits for a call on behalf of one request, and gives what is known of it.
import type { CallToolResult, ServerContext } from '@modelcontextprotocol/server';
import { isActive } from '../console/states.js';
import { someHosts } from '../fleet/offer.js';
import { InputError } from '../text/errors.js';
import { visibleLine } from '../text/visible.js';
import type { GroupRange } from './calls/call.js';
import { untilSignal } from './calls/direct-work.js';
import type { ToolCall } from './calls/tool-call.js';
import { errorResult, outcomeResult, refusalResult, resultOf } from './results.js';
import { GET_RESULT } from './tools.js';

const PROGRESS_MS = 1000;
const MAX_LISTED_CALLS = 20;

export interface Following {
  readonly request: ServerContext['mcpReq'];
  /** At the client's cancelling, or when its minute is nearly up. */
  readonly timeUp: AbortSignal;
  readonly range: GroupRange;
  readonly outlastsApproval: boolean;
}

/** Gives the function that ends the reports. */
function reportProgress(current: () => ToolCall, { _meta, notify }: Following['request']): () => void {
  const progressToken = _meta?.progressToken;
  if (progressToken === undefined) return () => {};
  let ticks = 0;
  let reported = 0;
  const timer = setInterval(() => {
    const standing = current().work?.standing;
    const { total = 0, running = 0, waiting = 0 } = standing?.counts ?? {};
    const done = total - running - waiting;
    // The protocol wants more each time, even while no host ends.
    ticks++;
    reported = Math.max(Math.floor(reported), done) + ticks / (ticks + 1);
    const message = standing
      ? `${standing.state}: ${done} of ${total} hosts have ended`
      : 'asking the hosts what they offer';
    const params = { progressToken, progress: reported, ...(reported < total && { total }), message };
    notify({ method: 'notifications/progress', params }).catch(() => {});
  }, PROGRESS_MS);
  return () => clearInterval(timer);
}

function resultWithoutWork({ failure, handle, tool }: ToolCall): CallToolResult {
  if (failure?.isCertain) return refusalResult(failure.message);
  if (failure) {
    const next =
      'The console may or may not have taken the job. Call the tool again with the same input: that cannot make a second job.';
    return errorResult('unconfirmed', failure.message, next, { handle });
  }
  const next = `It is still being checked, and has not ended. Call ${GET_RESULT} with the handle "${handle}"; do not call the tool again.`;
  return resultOf(next, { command: visibleLine(tool.command), state: 'running', handle, next }, false);
}

export async function follow(
  first: ToolCall,
  { request, timeUp, range, outlastsApproval }: Following,
): Promise<CallToolResult> {
  const current = (): ToolCall => first.repeats ?? first;
  const endProgress = reportProgress(current, request);
  try {
    await untilSignal(first.admitted, timeUp);
    const call = current();
    await untilSignal(call.admitted, timeUp);
    if (!call.work) return resultWithoutWork(call);
    await call.work.wait(timeUp, outlastsApproval);
    const outcome = await call.work.outcome(range);
    // The reply to a cancelled request is never sent.
    if (!request.signal.aborted && !isActive(outcome.state)) call.isDelivered = true;
    const shown = { outcome, handle: call.handle, firstGroup: range.first, isOneGroup: range.max === 1 };
    return outcomeResult({ ...shown, isRepeat: call !== first });
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const { handle } = current();
    const next = `The job was filed, but how it stands is not known. Call ${GET_RESULT} with the handle "${handle}" later; do not file it again.`;
    return errorResult('unconfirmed', error.message, next, { handle });
  } finally {
    endProgress();
  }
}

export function listCalls(recent: readonly ToolCall[]): CallToolResult {
  const calls = recent.slice(0, MAX_LISTED_CALLS).map(({ handle, tool, order, work, failure, startedAt }) => ({
    handle,
    command: visibleLine(tool.command),
    hosts: someHosts(order?.hosts ?? []),
    last_known_state: work?.standing.state ?? (failure ? 'unconfirmed' : 'running'),
    started_at: startedAt.toISOString(),
  }));
  const lines = calls.map(
    (call) =>
      `${call.handle}: ${call.command} on ${call.hosts}, at ${call.started_at}: last known as ${call.last_known_state}`,
  );
  const none = 'No call has sent anything since this server started. An earlier run of it may have.';
  return resultOf(
    lines.length > 0 ? `The latest calls, the newest first:\n${lines.join('\n')}` : none,
    { calls },
    false,
  );
}
