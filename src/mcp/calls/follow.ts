// Waits for a call on behalf of one request, and gives what is known of it.
import type { CallToolResult, ServerContext } from '@modelcontextprotocol/server';
import { isActive } from '../../jobs/states.js';
import { InputError } from '../../shared/text/errors.js';
import { ConsoleRefusal } from '../console-client.js';
import { outcomeResult } from '../replies/outcome.js';
import { errorResult, refusalResult, resultOf, shortLine } from '../replies/simple.js';
import { GET_RESULT } from '../tools.js';
import { untilSignal } from '../until.js';
import type { ToolCall } from './tool-call.js';

const PROGRESS_MS = 1000;
const MAX_GROUPS = 200;
/** Of the replies that told of one call, only so many can be taken back by a late cancel. */
const MAX_REPLIES_NOTED = 100;

export interface Following {
  readonly request: ServerContext['mcpReq'];
  /** At the client's cancelling, or when its minute is nearly up. */
  readonly timeUp: AbortSignal;
  readonly firstGroup: number | undefined;
  readonly fromLine: number | undefined;
  readonly outlastsApproval: boolean;
}

/** A result, and whether it tells how the call has ended. */
interface Report {
  readonly result: CallToolResult;
  readonly isEnd: boolean;
}

/** Gives the function that ends the reports. */
function reportProgress(call: ToolCall, { _meta, notify }: Following['request']): () => void {
  const progressToken = _meta?.progressToken;
  if (progressToken === undefined) return () => {};
  let ticks = 0;
  let reported = 0;
  const timer = setInterval(() => {
    const standing = call.holder.work?.standing;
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

function resultWithoutWork({ failure, isInDoubt, handle, tool }: ToolCall): CallToolResult {
  if (failure === undefined) {
    const next = `It is still being checked, and has not ended. Call ${GET_RESULT} with the handle "${handle}"; do not call the tool again.`;
    return resultOf(next, { command: shortLine(tool.command), state: 'running', handle, next }, false);
  }
  if (!isInDoubt) return refusalResult(failure);
  const next =
    'The console may or may not have taken the job. Call the tool again with the same input: that cannot make a second job.';
  return errorResult('unconfirmed', failure, next, { handle });
}

async function reportOf(
  asked: ToolCall,
  { timeUp, firstGroup, fromLine, outlastsApproval }: Following,
): Promise<Report> {
  await untilSignal(asked.admitted, timeUp);
  await untilSignal(asked.holder.admitted, timeUp);
  const { holder } = asked;
  const { work, handle } = holder;
  if (!work) return { result: resultWithoutWork(holder), isEnd: false };
  try {
    await work.wait(timeUp, outlastsApproval);
    const outcome = await work.outcome({ first: firstGroup ?? 1, max: fromLine === undefined ? MAX_GROUPS : 1 });
    const message = [outcome.message, asked.order?.warning].filter(Boolean).join('; ') || undefined;
    const isRepeat = asked.isRepeat && !outlastsApproval;
    return {
      result: await outcomeResult({ outcome: { ...outcome, message }, handle, firstGroup, fromLine, isRepeat }),
      isEnd: !isActive(outcome.state),
    };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const isGone = error instanceof ConsoleRefusal && error.reason === 'not_found';
    const advice = isGone ? 'Ask a person how it ended' : `Call ${GET_RESULT} with the handle "${handle}" later`;
    const next = `The job was filed, but how it stands is not known. ${advice}; do not file it again.`;
    return { result: errorResult('unconfirmed', error.message, next, { handle }), isEnd: isGone };
  }
}

function noteReply(requests: Set<unknown>, { id, signal }: Following['request']): void {
  // The reply to a cancelled request is never sent.
  if (!signal.aborted && requests.size < MAX_REPLIES_NOTED) requests.add(id);
}

export async function follow(call: ToolCall, following: Following): Promise<CallToolResult> {
  const endProgress = reportProgress(call, following.request);
  call.waiters++;
  try {
    const { result, isEnd } = await reportOf(call, following);
    noteReply(call.holder.told.ofCall, following.request);
    if (isEnd) noteReply(call.holder.told.ofEnd, following.request);
    return result;
  } finally {
    call.waiters--;
    endProgress();
  }
}
