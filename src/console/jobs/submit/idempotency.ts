// Decides whether a request with a known Idempotency-Key repeats the earlier request, or misuses its key.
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

/** Stored digests were made with these parameters, so they must not change. */
const SCRYPT_COST = { N: 16384, r: 8, p: 1 };

export interface IdempotencyKey {
  readonly user: string;
  readonly text: string;
  /** Only this digest of the key is stored. */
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

function pickSecrets({ params = {} }: JobRequest, secretNames: readonly string[]): Params {
  return Object.fromEntries(Object.entries(params).filter(([name]) => secretNames.includes(name)));
}

/** Each scrypt digest takes 16 MiB of memory, so they are computed one at a time. */
let latestDigest: Promise<unknown> = Promise.resolve();

/**
 * This digest is slow and salted, because a secret can be a short password. It covers the key's text too, so an
 * attacker would have to guess both.
 */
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

/** Computes the digests that a new job stores, so that a repeat of its request can be recognised. */
export async function computeDigests(
  key: IdempotencyKey,
  request: JobRequest,
  secretNames: readonly string[],
): Promise<JobRecord['idempotency']> {
  const digests = { key: key.digest, request: requestDigest(request, secretNames) };
  if (secretNames.length === 0) return digests;
  const salt = randomBytes(16).toString('hex');
  return { ...digests, secrets: { salt, digest: await secretsDigest(pickSecrets(request, secretNames), key, salt) } };
}

/** A job of format 1 has a digest of its secrets only in its journal, which a resume compares. */
async function journalMatchesSecrets(job: Job, secrets: Params, context: JobContext): Promise<boolean> {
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

async function describeDifference(
  job: Job,
  key: IdempotencyKey,
  request: JobRequest,
  context: JobContext,
): Promise<string | undefined> {
  const { idempotency, work: spec } = job.record;
  if (idempotency?.request !== requestDigest(request, spec.secret_params)) return 'with another request';
  if (spec.secret_params.length === 0) return undefined;
  const secrets = pickSecrets(request, spec.secret_params);
  const stored = idempotency.secrets;
  if (stored) {
    const digest = await secretsDigest(secrets, key, stored.salt);
    return digest === stored.digest ? undefined : 'with another secret';
  }
  const isSameSecret = await journalMatchesSecrets(job, secrets, context);
  return isSameSecret ? undefined : 'whose secret cannot be shown to be the same';
}

/**
 * Returns the job that the same request has created before, or `undefined` if the key is new. Any other use of a known
 * key is refused.
 */
export async function findRepeatedJob(
  key: IdempotencyKey,
  request: JobRequest,
  store: JobStore,
  context: JobContext,
): Promise<Job | undefined> {
  const refusal = (id: string, why: string): ApiError =>
    new ApiError('key_reused', `This Idempotency-Key was used for job ${id}, ${why}; a new job needs a new key`);
  const job = store.all().find(({ record }) => record.idempotency?.key === key.digest);
  if (job) {
    const difference = await describeDifference(job, key, request, context);
    if (difference) throw refusal(job.record.id, difference);
    return job;
  }
  const damagedId = store.findDamagedJobId(key.digest);
  if (damagedId) throw refusal(damagedId, 'which may have run, and whose record is damaged');
  const prunedId = store.spentKeys.findJobId(key.user, key.digest);
  if (prunedId) throw refusal(prunedId, 'which has left the history');
  return undefined;
}
