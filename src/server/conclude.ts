import { Refusal } from '../protocol/outcome.js';
import type { Call } from './call.js';
import { noticeReply, type Reply, secondsSince, send } from './reply/reply.js';
import type { Answer } from './routes/route.js';
import type { State } from './state.js';

const READER_STALL_MS = 60_000;

function replyToError({ audit, log }: State, call: Call, error: Error): Reply {
  if (error instanceof Refusal) {
    audit.refused(call, error);
    return noticeReply(call, error.outcome, error.message, error.headers);
  }
  log.error({ request_id: call.id, stack: error.stack }, 'internal error');
  return noticeReply(call, 'internal_error', `Internal error; the daemon's log has more under ${call.id}`);
}

/** A reply that the kernel has not taken yet counts as held memory, and its reader must keep reading. */
function watchUnsent({ replies }: State, call: Call): void {
  let unsent = call.outgoing.writableLength;
  if (unsent === 0) return;
  replies.add(unsent);
  const release = (): void => {
    replies.add(-unsent);
    unsent = 0;
  };
  call.outgoing.once('finish', release).setTimeout(READER_STALL_MS);
  call.onLeave(release);
}

/** The end of every call: its reply, its count and its log line. */
export function conclude(state: State, call: Call, ending: Answer | Error): void {
  const answer = ending instanceof Error ? replyToError(state, call, ending) : ending;
  if (typeof answer !== 'string' && !call.left) {
    // A stream that broke off must not look complete.
    if (call.outgoing.headersSent) call.outgoing.destroy();
    else send(call, answer);
  }
  watchUnsent(state, call);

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
