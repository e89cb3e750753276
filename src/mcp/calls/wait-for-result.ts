// Waits for a call on behalf of one MCP request, and replies with what is known at its end or at the deadline.
import type { CallToolResult, ServerContext } from '@modelcontextprotocol/server';
import { isActive } from '../../jobs/states.js';
import { InputError } from '../../shared/text/errors.js';
import { ConsoleRefusal } from '../console-client.js';
import { waitOrAbort } from '../deadline.js';
import { reportResult } from '../replies/report.js';
import { errorResult, refusalResult, shortLine, toolResult } from '../replies/tool-result.js';
import { GET_RESULT } from '../tools/command-tools.js';
import type { ToolCall } from './tool-call.js';

const PROGRESS_INTERVAL_MS = 1000;
const MAX_GROUPS = 200;
/** For each call, at most this many replies are recorded so that a late cancellation can retract them. */
const MAX_RECORDED_REPLIES = 100;

export interface WaitOptions {
  readonly request: ServerContext['mcpReq'];
  /** Aborts when the client cancels the request, or when the time of `--wait` is up. */
  readonly deadline: AbortSignal;
  readonly firstGroup: number | undefined;
  readonly fromLine: number | undefined;
  readonly waitsForApproval: boolean;
}

/** A result, and whether it tells how the call has ended. */
interface Reply {
  readonly result: CallToolResult;
  readonly isEnd: boolean;
}

/** Sends progress notifications if the client has asked for them. Returns the function that stops them. */
function startProgressNotifications(call: ToolCall, { _meta, notify }: WaitOptions['request']): () => void {
  const progressToken = _meta?.progressToken;
  if (progressToken === undefined) return () => {};
  let ticks = 0;
  let reported = 0;
  const timer = setInterval(() => {
    const status = call.jobOwner.job?.status;
    const { total = 0, running = 0, waiting = 0 } = status?.counts ?? {};
    const done = total - running - waiting;
    // The protocol requires `progress` to increase each time, even while no host ends, so a growing fraction is added.
    ticks++;
    reported = Math.max(Math.floor(reported), done) + ticks / (ticks + 1);
    const message = status
      ? `${status.state}: ${done} of ${total} hosts have ended`
      : 'asking the hosts what they offer';
    const params = { progressToken, progress: reported, ...(reported < total && { total }), message };
    notify({ method: 'notifications/progress', params }).catch(() => {});
  }, PROGRESS_INTERVAL_MS);
  return () => clearInterval(timer);
}

function resultWithoutJob({ failure, isUnconfirmed, handle, tool }: ToolCall): CallToolResult {
  if (failure === undefined) {
    const next = `It is still being checked, and has not ended. Call ${GET_RESULT} with the handle "${handle}"; do not call the tool again.`;
    return toolResult(next, { command: shortLine(tool.command), state: 'running', handle, next }, false);
  }
  if (!isUnconfirmed) return refusalResult(failure);
  const next =
    'The console may or may not have taken the job. Call the tool again with the same input: that cannot make a second job.';
  return errorResult('unconfirmed', failure, next, { handle });
}

async function awaitReply(
  call: ToolCall,
  { deadline, firstGroup, fromLine, waitsForApproval }: WaitOptions,
): Promise<Reply> {
  await waitOrAbort(call.admitted, deadline);
  await waitOrAbort(call.jobOwner.admitted, deadline);
  const { jobOwner } = call;
  const { job, handle } = jobOwner;
  if (!job) return { result: resultWithoutJob(jobOwner), isEnd: false };
  try {
    await job.wait(deadline, waitsForApproval);
    const report = await job.report({ first: firstGroup ?? 1, max: fromLine === undefined ? MAX_GROUPS : 1 });
    const message = [report.message, call.resolved?.warning].filter(Boolean).join('; ') || undefined;
    const isRepeat = call.isRepeat && !waitsForApproval;
    return {
      result: await reportResult({ report: { ...report, message }, handle, firstGroup, fromLine, isRepeat }),
      isEnd: !isActive(report.state),
    };
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    const isGone = error instanceof ConsoleRefusal && error.reason === 'not_found';
    const advice = isGone ? 'Ask a person how it ended' : `Call ${GET_RESULT} with the handle "${handle}" later`;
    const next = `The job was filed, but how it stands is not known. ${advice}; do not file it again.`;
    return { result: errorResult('unconfirmed', error.message, next, { handle }), isEnd: isGone };
  }
}

function recordReply(requests: Set<unknown>, { id, signal }: WaitOptions['request']): void {
  // The reply to a cancelled request is never sent.
  if (!signal.aborted && requests.size < MAX_RECORDED_REPLIES) requests.add(id);
}

export async function waitForResult(call: ToolCall, options: WaitOptions): Promise<CallToolResult> {
  const stopNotifications = startProgressNotifications(call, options.request);
  call.waiters++;
  try {
    const { result, isEnd } = await awaitReply(call, options);
    recordReply(call.jobOwner.repliesSent.aboutCall, options.request);
    if (isEnd) recordReply(call.jobOwner.repliesSent.aboutEnd, options.request);
    return result;
  } finally {
    call.waiters--;
    stopNotifications();
  }
}
