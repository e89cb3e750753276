// The rules for a job that must wait for a second user's approval. They apply to a new job and to a resume.
import { ApiError } from '../../api-error.js';
import { LIMITS } from '../../limits.js';
import type { Rights } from '../../users/rights.js';
import type { Job } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import { commandNames, type JobSpec } from '../store/record.js';

/** Returns the job's commands that need approval. */
export function gatedCommands(spec: JobSpec, rights: Rights): string[] {
  return commandNames(spec).filter((command) => rights.needsApproval(command));
}

export function approvalDeadline({ file }: Rights): string {
  return new Date(Date.now() + file.approvalMs).toISOString();
}

export function requireCanAwaitApproval(store: JobStore, { name }: Rights): void {
  const isOwn = ({ record }: Job): boolean => record.state === 'awaiting_approval' && record.attempt.asked_by === name;
  if (store.all().filter(isOwn).length >= LIMITS.awaitingJobsPerUser) {
    const limit = `${LIMITS.awaitingJobsPerUser} jobs waiting for approval, which is the limit`;
    throw new ApiError('too_many', `${name} has ${limit}; stop one, or have it approved`);
  }
  store.requireDiskSpace();
}
