import { Refusal } from '../../shared/protocol/outcome.js';
import type { DaemonState } from '../daemon-state.js';
import type { Call } from '../request/call.js';
import { noticeReply, type Reply, type RouteResult, secondsSince } from './reply.js';
import { send, watchUnsent } from './send.js';

function replyToError({ audit, log }: DaemonState, call: Call, error: Error): Reply {
  if (error instanceof Refusal) {
    audit.refused(call, error);
    return noticeReply(call, error.outcome, error.message, error.headers);
  }
  log.error({ request_id: call.id, stack: error.stack }, 'internal error');
  return noticeReply(call, 'internal_error', `Internal error; the daemon's log has more under ${call.id}`);
}

function sendReply(state: DaemonState, call: Call, reply: Reply): void {
  if (call.closed) return;
  // A stream that broke off must not look complete.
  if (call.outgoing.headersSent) call.outgoing.destroy();
  else send(call, reply, state.replies);
}

/** The last step of every call: it sends the reply, counts the call and logs it. */
export function finishCall(state: DaemonState, call: Call, resultOrError: RouteResult | Error): void {
  const isError = resultOrError instanceof Error;
  const result = isError ? replyToError(state, call, resultOrError) : resultOrError;
  const isAlreadyWritten = typeof result === 'string';
  if (isAlreadyWritten) watchUnsent(call, state.replies);
  else sendReply(state, call, result);

  const outcome = isAlreadyWritten ? result : result.outcome;
  const isCommandOrError = call.command !== undefined || isError;
  if (isCommandOrError) state.metrics.answered(call.command, outcome);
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
  if (isCommandOrError) state.log.info(fields, 'request');
  else state.log.debug(fields, 'request');
}
