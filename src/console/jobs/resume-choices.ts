// Checks what a resume asks for.
import { FocaClient, foldHosts } from '../../index.js';
import { InputError } from '../../text/errors.js';
import { quoted } from '../../text/printable.js';
import { ApiError } from '../api-error.js';
import type { Params } from '../replies.js';
import type { ResumeRequest } from '../requests.js';
import type { Choices } from './attempt.js';
import type { JobRecord, Work } from './record.js';
import { FieldReader, failureShareOf } from './rollout-settings.js';

/** No inventory is given, so the expression can run no source. */
async function excludedHosts(exclude: ResumeRequest['exclude'], { hosts }: Work): Promise<string[]> {
  if (exclude === undefined || exclude.length === 0) return [];
  try {
    const named = await new FocaClient({ maxHosts: hosts.length }).hosts(exclude);
    const own = new Set(hosts);
    const stranger = named.find((host) => !own.has(host));
    if (stranger !== undefined) throw new InputError(`${stranger} is not one of this job's hosts`);
    return named;
  } catch (error) {
    throw error instanceof InputError ? ApiError.at([{ field: 'exclude', message: error.message }]) : error;
  }
}

export function secretsOf({ params = {} }: ResumeRequest, { secret_params: names }: Work): Params {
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

export async function choicesOf(request: ResumeRequest, record: JobRecord, askedBy: string): Promise<Choices> {
  const reader = new FieldReader();
  const maxFailures = reader.read('max_failures', request.max_failures, failureShareOf) ?? null;
  reader.refuseFaults();
  const excluded = await excludedHosts(request.exclude, record.work);
  const attempt = {
    number: record.attempt.number + 1,
    asked_by: askedBy,
    retry: [...new Set(request.retry)],
    max_failures: maxFailures,
    exclude: excluded.length > 0 ? foldHosts(excluded) : null,
  };
  return { attempt, excluded };
}

/** In words, for the job's timeline. */
export function describeChoices({ attempt }: Choices, note: string | undefined): string {
  const { retry, max_failures: maxFailures, exclude } = attempt;
  const parts = [
    retry.length > 0 && `retry the ${retry.join(' and ')} hosts`,
    maxFailures !== null && `allow ${maxFailures} failed`,
    exclude !== null && `leave out ${exclude}`,
    note,
  ];
  return parts.filter(Boolean).join('; ');
}
