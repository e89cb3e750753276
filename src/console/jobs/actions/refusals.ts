// Why a user may not act on a job as it stands now. Each gives nothing if they may.

import { isActive } from '../../../jobs/states.js';
import { ApiError } from '../../api-error.js';
import { LIMITS } from '../../limits.js';
import type { Rights } from '../../users/rights.js';
import { commandsOf, type JobRecord } from '../store/record.js';

const ATTEMPT_EVENTS = ['asked', 'resumed', 'asked to resume'];

function wrongState({ state }: JobRecord, action: string): ApiError {
  return new ApiError('conflict', `This job's state is ${state}, so it cannot be ${action}`);
}

export function whyNoVerdict(record: JobRecord, rights: Rights): ApiError | undefined {
  if (!rights.isApproverFor(record, record.work.hosts)) {
    return new ApiError('forbidden', `${rights.name} may not approve or reject this job`);
  }
  if (record.state !== 'awaiting_approval') return wrongState(record, 'approved or rejected');
  if (record.attempt.asked_by !== rights.name) return undefined;
  return new ApiError('forbidden', `${rights.name} has asked for this, so another user must approve or reject it`);
}

/** Whoever sees a job may stop it, or close it if it was interrupted. */
export function whyNoStop(record: JobRecord): ApiError | undefined {
  return isActive(record.state) || record.state === 'interrupted' ? undefined : wrongState(record, 'stopped');
}

/** The hosts are checked apart, since a resume may leave some out. */
export function whyNoResume(record: JobRecord, rights: Rights): ApiError | undefined {
  const refused = commandsOf(record.work).find((command) => !rights.mayRun(command));
  if (refused !== undefined) return new ApiError('forbidden', `${rights.name} may not run "${refused}"`);
  if (!['failed', 'stopped', 'interrupted'].includes(record.state)) return wrongState(record, 'resumed');
  const own = record.timeline.filter(({ event, user }) => user === rights.name && ATTEMPT_EVENTS.includes(event));
  if (own.length < LIMITS.attemptsPerJob) return undefined;
  const fault = `${rights.name} has asked for ${own.length} attempts of this job, which is the limit`;
  return new ApiError('too_many', `${fault}; make a new one`);
}

export function refuse(error: ApiError | undefined): void {
  if (error) throw error;
}
