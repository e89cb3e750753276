import { NOT_WATCHED } from '../../shared/protocol/restarts.js';
import { formatDuration } from '../../shared/text/units.js';
import type { CommandRequest } from '../http/command-request.js';
import { hostResult } from '../result.js';
import type { HostOutcome, HostResult } from '../types.js';
import { isAborted } from './context.js';
import { stepCommandName } from './host-progress.js';
import type { HostRecorder } from './host-recorder.js';

const CHECK_INTERVAL_MS = 1000;
/** A check that is refused in one of these ways would be refused again, so it is not repeated. */
const LASTING_REFUSALS: readonly HostOutcome[] = [
  'bad_request',
  'unauthorized',
  'forbidden',
  'unknown_command',
  'method_not_allowed',
  'too_large',
];

function whyNotOk({ message, exitCode, outcome }: HostResult): string {
  if (message !== undefined) return message;
  return exitCode === null ? outcome : `exit code ${exitCode}`;
}

/** A check may run any number of times, so it needs no mark. Its key keeps it clear of the daemon's cache. */
async function checkOnce(record: HostRecorder, commandRequest: CommandRequest, timeoutMs: number): Promise<HostResult> {
  const { journal, hostClient } = record.context;
  const run = record.request('check', { key: record.newKey() });
  await journal?.sync();
  if (journal?.fault !== undefined) {
    const details = { step: 'check', message: 'the journal cannot be written' } as const;
    return hostResult(record.host, commandRequest.command, 'not_run', details);
  }
  const options = { run, timeoutMs, restartWatch: NOT_WATCHED, ignoresOutputIfOk: true };
  return record.result('check', await hostClient.call(record.host, commandRequest, options));
}

/** `nextRequest` gives the request for each attempt, or the result of an attempt that cannot be sent. */
export async function checkUntilOk(
  record: HostRecorder,
  nextRequest: () => Promise<CommandRequest | HostResult>,
): Promise<HostResult> {
  const { context, host } = record;
  const { plan, hostClient } = context;
  const command = stepCommandName(plan, 'check');
  const limitMs = Math.round(plan.checkTimeout * 1000);
  const deadline = performance.now() + limitMs;
  const leftMs = (): number => Math.max(0, deadline - performance.now());
  do {
    // The last attempt gets a moment to answer, so that the host is judged by a real result.
    const allowedMs = Math.max(CHECK_INTERVAL_MS, Math.ceil(leftMs()));
    const request = await nextRequest();
    const result =
      'outcome' in request
        ? record.unsent('check', request)
        : await checkOnce(record, request, Math.min(allowedMs, hostClient.settings.timeoutMs));
    if (result.ok || LASTING_REFUSALS.includes(result.outcome)) return result;
    if (!isAborted(context) && leftMs() === 0) {
      const message = `not ok within ${formatDuration(limitMs)}: ${whyNotOk(result)}`;
      return record.result('check', hostResult(host, command, 'failed', { ...result, message }));
    }
    await hostClient.interrupter.sleep(Math.min(CHECK_INTERVAL_MS, leftMs()));
  } while (!isAborted(context));
  return hostResult(host, command, 'unconfirmed', { step: 'check', message: 'interrupted' });
}
