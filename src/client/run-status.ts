import type { Host } from '../shared/protocol/host.js';
import type { ParsedReply } from './http/replies.js';
import { hostResult } from './result.js';
import type { HostResult } from './types.js';

/**
 * What is known of a request that was sent with a key.
 *
 * - `never_started`: the daemon has proved it, so the request may be sent again under the same key and mark.
 * - `interrupted`: it began, and the daemon does not know how it ended.
 * - `unknown`: the daemon knows no such run, which proves nothing.
 * - `cannot_tell`: asking again would not help.
 */
export type RunStatus =
  | { readonly kind: 'ended'; readonly result: HostResult }
  | {
      readonly kind: 'running' | 'no_contact' | 'never_started' | 'interrupted' | 'unknown' | 'cannot_tell';
      readonly message: string;
    };

const NEVER_STARTED: RunStatus = {
  kind: 'never_started',
  message: 'the request never arrived; a resume sends it again',
};

const UNKNOWN: RunStatus = {
  kind: 'unknown',
  message:
    'the daemon does not know this run: the request never arrived, another caller sent it, ' +
    'or the daemon has restarted or forgotten it',
};

/** Reads the reply to a question about a run. `hadMark` says that the question carried the request's mark. */
export function parseRunStatus(host: Host, command: string, reply: ParsedReply, hadMark: boolean): RunStatus {
  const { outcome, details, fault } = reply;
  const { message = '' } = details;
  const askingFailed = `the answer was lost, and asking again failed: ${message}`;
  if (fault === 'perl_reply') return { kind: 'cannot_tell', message: askingFailed };
  if (fault === 'run_interrupted') return { kind: 'interrupted', message };
  if (fault === 'precondition_failed') return { kind: 'cannot_tell', message };
  // A daemon that gives no mark has not looked at ours.
  const isProof = hadMark && reply.hasMark === true;
  switch (outcome) {
    case 'unknown_run':
      return isProof ? NEVER_STARTED : UNKNOWN;
    case 'busy':
      return isProof ? NEVER_STARTED : { kind: 'ended', result: hostResult(host, command, outcome, details) };
    case 'running':
      return { kind: 'running', message: 'it was still running when the time ran out' };
    case 'unreachable':
    case 'unconfirmed':
    case 'not_run':
    case 'rate_limited':
      return { kind: 'no_contact', message: askingFailed };
    // These refuse the question, and say nothing of the run.
    case 'bad_request':
    case 'unauthorized':
    case 'forbidden':
    case 'unknown_command':
    case 'method_not_allowed':
    case 'too_large':
      return { kind: 'cannot_tell', message: `the answer was lost, and asking again was refused: ${message}` };
    default:
      return { kind: 'ended', result: hostResult(host, command, outcome, details) };
  }
}

export function resultFromRunStatus(host: Host, command: string, news: RunStatus): HostResult {
  if (news.kind === 'ended') return news.result;
  const stillRunning = news.kind === 'running' || undefined;
  return hostResult(host, command, 'unconfirmed', { message: news.message, stillRunning });
}
