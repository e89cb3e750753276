import { NOT_WATCHED } from '../../shared/protocol/restarts.js';
import { formatDuration } from '../../shared/text/units.js';
import type { CommandRequest } from '../http/command-request.js';
import { hostResult, isHostResult } from '../result.js';
import type { HostOutcome, HostResult } from '../types.js';
import { isAborted } from './context.js';
import { stepCommandName } from './host-progress.js';
import type { HostRecorder } from './host-recorder.js';

const CHECK_INTERVAL_MS = 1000;
/** A check that is refused in one of these ways would be refused again, so it is not repeated. */
const PERMANENT_REFUSALS: readonly HostOutcome[] = [
  'bad_request',
  'unauthorized',
  'forbidden',
  'unknown_command',
  'method_not_allowed',
  'too_large',
];

function describeFailure({ message, exitCode, outcome }: HostResult): string {
  if (message !== undefined) return message;
  return exitCode === null ? outcome : `exit code ${exitCode}`;
}

/** A check may run any number of times, so it needs no mark. Having a key makes it bypass the daemon's cache. */
async function checkOnce(
  recorder: HostRecorder,
  commandRequest: CommandRequest,
  timeoutMs: number,
): Promise<HostResult> {
  const { journal, hostClient } = recorder.context;
  const run = recorder.recordRequest('check', { key: recorder.newKey() });
  await journal?.sync();
  if (journal?.fault !== undefined) {
    const details = { step: 'check', message: 'the journal cannot be written' } as const;
    return hostResult(recorder.host, commandRequest.command, 'not_run', details);
  }
  const options = { run, timeoutMs, restartWatch: NOT_WATCHED, ignoresOutputIfOk: true };
  return recorder.recordResult('check', await hostClient.call(recorder.host, commandRequest, options));
}

/**
 * Repeats the `check` step until it is ok or its time is up. `buildRequest` returns the request for each attempt, or the
 * result of an attempt that cannot be sent.
 */
export async function checkUntilOk(
  recorder: HostRecorder,
  buildRequest: () => Promise<CommandRequest | HostResult>,
): Promise<HostResult> {
  const { context, host } = recorder;
  const { plan, hostClient } = context;
  const command = stepCommandName(plan, 'check');
  const checkTimeoutMs = Math.round(plan.checkTimeout * 1000);
  const deadline = performance.now() + checkTimeoutMs;
  const leftMs = (): number => Math.max(0, deadline - performance.now());
  do {
    // The last attempt gets a moment to answer, so that the host is judged by a real result.
    const allowedMs = Math.max(CHECK_INTERVAL_MS, Math.ceil(leftMs()));
    const request = await buildRequest();
    const result = isHostResult(request)
      ? recorder.recordUnsent('check', request)
      : await checkOnce(recorder, request, Math.min(allowedMs, hostClient.settings.timeoutMs));
    if (result.ok || PERMANENT_REFUSALS.includes(result.outcome)) return result;
    if (!isAborted(context) && leftMs() === 0) {
      const message = `not ok within ${formatDuration(checkTimeoutMs)}: ${describeFailure(result)}`;
      return recorder.recordResult('check', hostResult(host, command, 'failed', { ...result, message }));
    }
    await hostClient.interrupter.sleep(Math.min(CHECK_INTERVAL_MS, leftMs()));
  } while (!isAborted(context));
  return hostResult(host, command, 'unconfirmed', { step: 'check', message: 'interrupted' });
}
