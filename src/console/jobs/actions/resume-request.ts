// Reads and checks the request to resume a job.

import { FocaClient, foldHosts, Rollout } from '../../../index.js';
import { describeHosts } from '../../../jobs/hosts/offered-command.js';
import { InputError } from '../../../shared/text/errors.js';
import { quoted } from '../../../shared/text/printable.js';
import type { Params } from '../../api/replies.js';
import type { ResumeRequest } from '../../api/requests.js';
import { ApiError } from '../../api-error.js';
import type { AttemptSettings } from '../run/job-attempt.js';
import type { Job } from '../store/job.js';
import type { JobRecord, JobSpec } from '../store/record.js';
import { FieldReader } from '../submit/field-reader.js';
import { parseMaxFailures } from '../submit/rollout-settings.js';

/** Excluded hosts stay excluded until a resume gives a new `exclude`. */
async function readExcludedHosts(
  { exclude }: ResumeRequest,
  { work: spec, excluded }: JobRecord,
): Promise<readonly string[]> {
  if (exclude === undefined) return excluded;
  if (exclude.length === 0) return [];
  try {
    const jobScope = await new FocaClient().scope(spec.hosts);
    return await jobScope.select(exclude);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw ApiError.at([{ field: 'exclude', message: `name only this job's hosts: ${error.message}` }]);
  }
}

/**
 * Refuses hosts that are not in the job's journal. The journal has only the hosts of the first start, so a resume
 * cannot add any other. An interrupted attempt may still finish without the hosts that the inventory ignored then,
 * because making the user exclude them would end its approval.
 */
export async function requireInJournal({ folder, record }: Job, hosts: readonly string[]): Promise<void> {
  const wereExcluded = new Set(record.excluded);
  const wanted = record.state === 'interrupted' ? hosts.filter((host) => wereExcluded.has(host)) : hosts;
  if (wanted.length === 0 || !folder.hasJournal()) return;
  const planned = new Set((await Rollout.inspect(folder.journal)).hosts.map(({ host }) => host));
  const others = wanted.filter((host) => !planned.has(host));
  if (others.length === 0) return;
  const message = `the job began without ${describeHosts(others)}; leave those out here, and make a new job for them`;
  throw ApiError.at([{ field: 'exclude', message }]);
}

export function readSecrets({ params = {} }: ResumeRequest, { secret_params: names }: JobSpec): Params {
  const missing = names.filter((name) => !Object.hasOwn(params, name));
  const others = Object.keys(params).filter((name) => !names.includes(name));
  const faults = [
    ...missing.map((name) => ({ field: `params.${name}`, message: 'a secret is not stored, so give it again' })),
    ...others.map((name) => ({
      field: 'params',
      message: `a resume takes only the job's secrets, not ${quoted(name)}`,
    })),
  ];
  if (faults.length > 0) throw ApiError.at(faults);
  return params;
}

export async function readAttemptSettings(
  request: ResumeRequest,
  record: JobRecord,
  askedBy: string,
): Promise<AttemptSettings> {
  const reader = new FieldReader();
  // An interrupted attempt keeps its own limit on failures.
  const inherited = record.state === 'interrupted' ? record.attempt.max_failures : null;
  const maxFailures = reader.read('max_failures', request.max_failures, parseMaxFailures) ?? inherited;
  reader.throwIfFaults();
  const excluded = await readExcludedHosts(request, record);
  const attempt = {
    number: record.attempts + 1,
    asked_by: askedBy,
    retry: [...new Set(request.retry)],
    max_failures: maxFailures,
    exclude: excluded.length > 0 ? foldHosts(excluded) : null,
    override_policy: request.override_policy || undefined,
  };
  return { attempt, excluded };
}

/** Describes the resume for the job's timeline. */
export function describeResume({ attempt }: AttemptSettings, note: string | undefined): string {
  const { retry, max_failures: maxFailures, exclude } = attempt;
  const parts = [
    retry.length > 0 && `retry the ${retry.join(' and ')} hosts`,
    maxFailures !== null && `allow ${maxFailures} failed`,
    exclude !== null && `leave out ${exclude}`,
    attempt.override_policy && 'override the policy',
    note,
  ];
  return parts.filter(Boolean).join('; ');
}
