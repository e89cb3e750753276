// `/-/runs/KEY`: shows or cancels a run that the caller started with a key. It never starts one.
import { Refusal } from '../../shared/protocol/outcome.js';
import { keyedRunReply, noticeReply, type Reply, resultReply } from '../reply/reply.js';
import { type AdmittedCall, readmit, requireAccess } from '../request/admit.js';
import { revocationNotice, unlessRevoked } from '../request/after-reload.js';
import { requireHookApproval } from '../request/hook.js';
import { requireRoomForRunReply } from '../request/idempotency.js';
import type { KeyedRun } from '../store/keyed-run.js';
import { requireValidMark } from '../store/marks.js';

/** If the request carries a valid mark, `unknown_run` proves that no request with this key has started. */
function unknownRun({ state, call, caller }: AdmittedCall): Refusal {
  const since = new URLSearchParams(call.query).get('since');
  if (since !== null) requireValidMark(state.runs.history, caller.key, since);
  return new Refusal('unknown_run', 'No run with this key is remembered for this caller');
}

async function requireAccessToRun(admitted: AdmittedCall, run: KeyedRun): Promise<void> {
  const { state, caller } = admitted;
  const { command } = run;
  // A damaged record names no command, and shows nothing of the run.
  if (command === undefined) return;
  requireAccess(caller, command);
  const hook = state.hook();
  if (!hook) return;
  await requireHookApproval(admitted, hook, command, run, []);
  // A reload may have come while the hook was asked.
  requireAccess(readmit(admitted).caller, command);
}

export async function showOrCancelRun(admitted: AdmittedCall): Promise<Reply> {
  const { state, call, caller, name: key } = admitted;
  const run = state.runs.find(caller.key, key);
  if (!run) throw unknownRun(admitted);
  await requireAccessToRun(admitted, run);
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
  requireRoomForRunReply(admitted);
  return keyedRunReply(call, key, run);
}
