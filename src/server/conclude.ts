import { Refusal } from '../protocol/outcome.js';
import type { Call } from './call.js';
import { noticeReply, type Reply, secondsSince } from './reply/reply.js';
import { send, watchUnsent } from './reply/send.js';
import type { Answer } from './routes/route.js';
import type { State } from './state.js';

function replyToError({ audit, log }: State, call: Call, error: Error): Reply {
  if (error instanceof Refusal) {
    audit.refused(call, error);
    return noticeReply(call, error.outcome, error.message, error.headers);
  }
  log.error({ request_id: call.id, stack: error.stack }, 'internal error');
  return noticeReply(call, 'internal_error', `Internal error; the daemon's log has more under ${call.id}`);
}

/** The end of every call: its reply, its count and its log line. */
export function conclude(state: State, call: Call, ending: Answer | Error): void {
  const answer = ending instanceof Error ? replyToError(state, call, ending) : ending;
  if (typeof answer !== 'string' && !call.closed) {
    // A stream that broke off must not look complete.
    if (call.outgoing.headersSent) call.outgoing.destroy();
    else send(call, answer, state.replies);
  }
  if (typeof answer === 'string') watchUnsent(call, state.replies);

  const outcome = typeof answer === 'string' ? answer : answer.outcome;
  const notable = call.command !== undefined || ending instanceof Error;
  if (notable) state.metrics.answered(call.command, outcome);
  const fields = {
    request_id: call.id,
    caller: call.caller?.name,
    address: call.peer.address,
    method: call.method,
    path: call.path.slice(0, 200),
    outcome,
    seconds: secondsSince(call),
    reason: ending instanceof Refusal ? ending.message : undefined,
    caller_left: call.left || undefined,
  };
  state.log[notable ? 'info' : 'debug'](fields, 'request');
}
