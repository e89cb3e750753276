import { Refusal } from '../../shared/protocol/outcome.js';
import { noticeReply, type Reply, resultReply } from '../reply/reply.js';
import { type AdmittedCall, requireAccess, secretsOf } from '../request/admit.js';
import { readmit, revocationNotice, unlessRevoked } from '../request/after-reload.js';
import type { Call } from '../request/call.js';
import { requireHookApproval } from '../request/hook.js';
import type { KeyedRun } from '../store/keyed-run.js';
import { requireValidMark } from '../store/marks.js';

/** Its outcome is not `busy`, because a client reads `busy` as saying that the run never started. */
export function tooManyUnreadReplies(): Refusal {
  return new Refusal('rate_limited', 'Too many replies are unread; try again later', { 'Retry-After': '1' });
}

/** A run as it stands now. */
export function runReply(call: Call, key: string, { state }: KeyedRun): Reply {
  switch (state.phase) {
    case 'running': {
      const location = `/-/runs/${encodeURIComponent(key)}`;
      return noticeReply(call, 'running', `Running; ask ${location} for the result`, { Location: location });
    }
    case 'ended':
      return resultReply(call, state.result);
    case 'interrupted':
      return noticeReply(call, 'interrupted', state.message);
    case 'refused':
      throw state.error;
  }
}

/** With a mark that holds, `unknown_run` proves that no request with this key has started. */
function unknownRun({ state, call, caller }: AdmittedCall): Refusal {
  const since = new URLSearchParams(call.query).get('since');
  if (since !== null) requireValidMark(state.runs.history, caller.key, since);
  return new Refusal('unknown_run', 'No run with this key is remembered for this caller');
}

async function requireLeaveToLook(admitted: AdmittedCall, { command, args, params }: KeyedRun): Promise<void> {
  const { state, config, call, caller, url } = admitted;
  // A damaged record has no command, and shows nothing.
  if (command === undefined) return;
  requireAccess(caller, command);
  const hook = state.hook();
  if (!hook) return;
  const secrets = secretsOf(config.catalog.commands.get(command), params);
  await requireHookApproval(hook, call, { command, args, params, url, body: [] }, secrets, state.log);
  // A reload may have come while the hook was asked.
  requireAccess(readmit(admitted).caller, command);
}

export async function showOrCancelRun(admitted: AdmittedCall): Promise<Reply> {
  const { state, call, caller, name: key } = admitted;
  const run = state.runs.find(caller.key, key);
  if (!run) throw unknownRun(admitted);
  await requireLeaveToLook(admitted, run);
  if (call.method === 'DELETE' && run.state.phase === 'running') {
    const { execution } = run.state;
    execution.cancel('its caller asked for it');
    const result = await unlessRevoked(call, execution.command.name, execution.result);
    if (!result) {
      const { outcome, message } = revocationNotice('is being ended');
      return noticeReply(call, outcome, message);
    }
    const reply = resultReply(call, result);
    // The request was to cancel, and that is what happened.
    return reply.outcome === 'cancelled' ? { ...reply, status: 200 } : reply;
  }
  if (state.replies.isFullFor(caller.key)) throw tooManyUnreadReplies();
  return runReply(call, key, run);
}
