// Each check here returns the reason why a user may not act on a job now, or `undefined` if they may. The same checks
// tell the page which buttons to show.

import { isActive } from '../../../jobs/states.js';
import { ApiError } from '../../api-error.js';
import { LIMITS } from '../../limits.js';
import type { Rights } from '../../users/rights.js';
import { commandNames, type JobRecord } from '../store/record.js';

const ATTEMPT_EVENTS = ['asked', 'resumed', 'asked to resume'];

function wrongState({ state }: JobRecord, action: string): ApiError {
  return new ApiError('conflict', `This job's state is ${state}, so it cannot be ${action}`);
}

export function reviewRefusal(record: JobRecord, rights: Rights): ApiError | undefined {
  if (!rights.isApproverFor(record, record.work.hosts)) {
    return new ApiError('forbidden', `${rights.name} may not approve or reject this job`);
  }
  if (record.state !== 'awaiting_approval') return wrongState(record, 'approved or rejected');
  if (record.attempt.asked_by !== rights.name) return undefined;
  return new ApiError('forbidden', `${rights.name} has asked for this, so another user must approve or reject it`);
}

/** Any user who can see a job may stop it, or close it if it was interrupted. */
export function stopRefusal(record: JobRecord): ApiError | undefined {
  return isActive(record.state) || record.state === 'interrupted' ? undefined : wrongState(record, 'stopped');
}

/** The user's right to the hosts is checked separately, because a resume may leave some hosts out. */
export function resumeRefusal(record: JobRecord, rights: Rights): ApiError | undefined {
  const refused = commandNames(record.work).find((command) => !rights.mayRun(command));
  if (refused !== undefined) return new ApiError('forbidden', `${rights.name} may not run "${refused}"`);
  if (!['failed', 'stopped', 'interrupted'].includes(record.state)) return wrongState(record, 'resumed');
  const userAttempts = record.timeline.filter(
    ({ event, user }) => user === rights.name && ATTEMPT_EVENTS.includes(event),
  );
  if (userAttempts.length < LIMITS.attemptsPerJob) return undefined;
  const fault = `${rights.name} has asked for ${userAttempts.length} attempts of this job, which is the limit`;
  return new ApiError('too_many', `${fault}; make a new one`);
}

export function throwIfRefused(error: ApiError | undefined): void {
  if (error) throw error;
}
