import type { Host } from '../shared/protocol/host.js';
import type { ParsedReply } from './http/parsed-reply.js';
import { hostResult } from './result.js';
import type { HostResult } from './types.js';

/**
 * What is known of a request that was sent with a key.
 *
 * - `ended`: the daemon has given the result.
 * - `running`: the command has not ended.
 * - `no_contact`: the daemon could not be asked, and asking again may help.
 * - `never_started`: the daemon has proved this, so the request may be sent again under the same key and mark.
 * - `interrupted`: the command began, and the daemon does not know how it ended.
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

/** Interprets the reply to `GET /-/runs/KEY`. `hadMark` says that the query carried the request's mark. */
export function parseRunStatus(host: Host, command: string, reply: ParsedReply, hadMark: boolean): RunStatus {
  const { outcome, details, fault } = reply;
  const { message = '' } = details;
  const queryFailed = `the answer was lost, and asking again failed: ${message}`;
  if (fault === 'perl_reply') return { kind: 'cannot_tell', message: queryFailed };
  if (fault === 'run_interrupted') return { kind: 'interrupted', message };
  if (fault === 'precondition_failed') return { kind: 'cannot_tell', message };
  // A daemon that gives no mark of its own has ignored the query's mark, and so has proved nothing.
  const provesNeverStarted = hadMark && reply.hasMark === true;
  switch (outcome) {
    case 'unknown_run':
      return provesNeverStarted ? NEVER_STARTED : UNKNOWN;
    case 'busy':
      return provesNeverStarted
        ? NEVER_STARTED
        : { kind: 'ended', result: hostResult(host, command, outcome, details) };
    case 'running':
      return { kind: 'running', message: 'it was still running when the time ran out' };
    case 'unreachable':
    case 'unconfirmed':
    case 'not_run':
    case 'rate_limited':
      return { kind: 'no_contact', message: queryFailed };
    // These outcomes refuse the query itself, and say nothing about the run.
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

export function resultFromRunStatus(host: Host, command: string, status: RunStatus): HostResult {
  if (status.kind === 'ended') return status.result;
  const stillRunning = status.kind === 'running' || undefined;
  return hostResult(host, command, 'unconfirmed', { message: status.message, stillRunning });
}
