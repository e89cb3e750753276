import { Refusal } from '../../protocol/outcome.js';
import { requireHookApproval } from '../access/hook.js';
import type { Call } from '../call.js';
import { noticeReply, type Reply, resultReply } from '../reply/reply.js';
import type { KeyedRun } from '../run/run-store.js';
import { type AdmittedCall, requireAccess, secretsOf } from './route.js';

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
    case 'refused':
      throw state.error;
  }
}

export async function showOrCancelRun({ state, config, call, caller, url, name: key }: AdmittedCall): Promise<Reply> {
  const run = state.runs.find(caller.key, key);
  if (!run) throw new Refusal('unknown_run', 'No run with this key is remembered for this caller');
  requireAccess(caller, run.command);
  const hook = state.hook();
  if (hook) {
    const secrets = secretsOf(config.catalog.commands.get(run.command), run.params);
    await requireHookApproval(hook, call, { ...run, url, body: [] }, secrets, state.log);
  }
  if (call.method === 'DELETE' && run.state.phase === 'running') {
    const { execution } = run.state;
    execution.cancel('its caller asked for it');
    const reply = resultReply(call, await execution.result);
    // The request was to cancel, and that is what happened.
    return reply.outcome === 'cancelled' ? { ...reply, status: 200 } : reply;
  }
  if (state.replies.spent) throw tooManyUnreadReplies();
  return runReply(call, key, run);
}
