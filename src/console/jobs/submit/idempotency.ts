// Tells a request that is repeated under its Idempotency-Key from another one.
import { randomBytes, scrypt } from 'node:crypto';
import { InputError } from '../../../shared/text/errors.js';
import type { Params } from '../../api/replies.js';
import type { JobRequest } from '../../api/requests.js';
import { ApiError } from '../../api-error.js';
import { sha256 } from '../../users/access.js';
import type { JobContext } from '../context.js';
import { prepareRollout } from '../run/job-attempt.js';
import type { Job } from '../store/job.js';
import type { JobStore } from '../store/job-store.js';
import type { JobRecord } from '../store/record.js';
import { withSecretsMasked } from './check-request.js';

/** These are part of the stored format. */
const SCRYPT_COST = { N: 16384, r: 8, p: 1 };

export interface IdempotencyKey {
  readonly user: string;
  readonly text: string;
  /** It alone is stored. */
  readonly digest: string;
}

export function idempotencyKey(user: string, text: string): IdempotencyKey {
  return { user, text, digest: sha256(JSON.stringify([user, text])) };
}

function sortedEntries(params: Params): [string, Params[string]][] {
  return Object.entries(params).sort(([a], [b]) => (a < b ? -1 : 1));
}

/** This digest is fast to compute, so no secret goes into it. */
function requestDigest({ params = {}, ...rest }: JobRequest, secretNames: readonly string[]): string {
  return sha256(JSON.stringify([rest, sortedEntries(withSecretsMasked(params, secretNames))]));
}

function secretsIn({ params = {} }: JobRequest, secretNames: readonly string[]): Params {
  return Object.fromEntries(Object.entries(params).filter(([name]) => secretNames.includes(name)));
}

/** Each slow digest takes 16 MiB, so they are made one at a time. */
let latestDigest: Promise<unknown> = Promise.resolve();

/** Slow and salted, since a secret can be a short password. Whoever tries guesses must guess the key as well. */
function secretsDigest(secrets: Params, key: IdempotencyKey, salt: string): Promise<string> {
  const input = JSON.stringify([key.text, sortedEntries(secrets)]);
  const compute = (): Promise<string> =>
    new Promise((resolve, reject) => {
      scrypt(input, salt, 32, SCRYPT_COST, (error, bytes) => (error ? reject(error) : resolve(bytes.toString('hex'))));
    });
  const digest = latestDigest.then(compute, compute);
  latestDigest = digest;
  return digest;
}

/** What a new job stores, to know its request again. */
export async function digestsOf(
  key: IdempotencyKey,
  request: JobRequest,
  secretNames: readonly string[],
): Promise<JobRecord['idempotency']> {
  const digests = { key: key.digest, request: requestDigest(request, secretNames) };
  if (secretNames.length === 0) return digests;
  const salt = randomBytes(16).toString('hex');
  return { ...digests, secrets: { salt, digest: await secretsDigest(secretsIn(request, secretNames), key, salt) } };
}

/** A job of format 1 has a digest of its secrets only in its journal, which a resume compares. */
async function journalHasSecrets(job: Job, secrets: Params, context: JobContext): Promise<boolean> {
  const { record } = job;
  if (!record.work.rollout || !record.has_journal) return false;
  try {
    await prepareRollout(job, record.work.rollout, record, secrets, context);
    return true;
  } catch (error) {
    if (error instanceof InputError) return false;
    throw error;
  }
}

async function differenceFrom(
  job: Job,
  key: IdempotencyKey,
  request: JobRequest,
  context: JobContext,
): Promise<string | undefined> {
  const { idempotency, work } = job.record;
  if (idempotency?.request !== requestDigest(request, work.secret_params)) return 'with another request';
  if (work.secret_params.length === 0) return undefined;
  const secrets = secretsIn(request, work.secret_params);
  const stored = idempotency.secrets;
  if (stored)
    return (await secretsDigest(secrets, key, stored.salt)) === stored.digest ? undefined : 'with another secret';
  return (await journalHasSecrets(job, secrets, context)) ? undefined : 'whose secret cannot be shown to be the same';
}

/** The job that this request has made before. Nothing if the key is new, and a refusal for any other use of it. */
export async function repeatedJob(
  key: IdempotencyKey,
  request: JobRequest,
  store: JobStore,
  context: JobContext,
): Promise<Job | undefined> {
  const refusal = (id: string, why: string): ApiError =>
    new ApiError('key_reused', `This Idempotency-Key was used for job ${id}, ${why}; a new job needs a new key`);
  const job = store.all().find(({ record }) => record.idempotency?.key === key.digest);
  if (job) {
    const difference = await differenceFrom(job, key, request, context);
    if (difference) throw refusal(job.record.id, difference);
    return job;
  }
  const damaged = store.damagedJobOf(key.digest);
  if (damaged) throw refusal(damaged, 'which may have run, and whose record is damaged');
  const spentOn = store.spentKeys.jobOf(key.user, key.digest);
  if (spentOn) throw refusal(spentOn, 'which has left the history');
  return undefined;
}
