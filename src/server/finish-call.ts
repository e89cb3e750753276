import { Refusal } from '../protocol/outcome.js';
import type { Call } from './call.js';
import type { DaemonState } from './daemon-state.js';
import { noticeReply, type Reply, secondsSince } from './reply/reply.js';
import { send, watchUnsent } from './reply/send.js';
import type { RouteResult } from './routes/route.js';

function replyToError({ audit, log }: DaemonState, call: Call, error: Error): Reply {
  if (error instanceof Refusal) {
    audit.refused(call, error);
    return noticeReply(call, error.outcome, error.message, error.headers);
  }
  log.error({ request_id: call.id, stack: error.stack }, 'internal error');
  return noticeReply(call, 'internal_error', `Internal error; the daemon's log has more under ${call.id}`);
}

/** The end of every call: its reply, its count and its log line. */
export function finishCall(state: DaemonState, call: Call, resultOrError: RouteResult | Error): void {
  const result = resultOrError instanceof Error ? replyToError(state, call, resultOrError) : resultOrError;
  if (typeof result !== 'string' && !call.closed) {
    // A stream that broke off must not look complete.
    if (call.outgoing.headersSent) call.outgoing.destroy();
    else send(call, result, state.replies);
  }
  if (typeof result === 'string') watchUnsent(call, state.replies);

  const outcome = typeof result === 'string' ? result : result.outcome;
  const notable = call.command !== undefined || resultOrError instanceof Error;
  if (notable) state.metrics.answered(call.command, outcome);
  const fields = {
    request_id: call.id,
    caller: call.caller?.name,
    address: call.peer.address,
    method: call.method,
    path: call.path.slice(0, 200),
    outcome,
    seconds: secondsSince(call),
    reason: resultOrError instanceof Refusal ? resultOrError.message : undefined,
    caller_left: call.left || undefined,
  };
  state.log[notable ? 'info' : 'debug'](fields, 'request');
}
