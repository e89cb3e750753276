import type { HostScope } from '../../index.js';
import type { Fleet } from '../../jobs/hosts/fleet.js';
import type { Listings } from '../../jobs/hosts/listings.js';
import type { Log } from '../../jobs/log.js';
import { InputError } from '../../shared/text/errors.js';
import { RestrictedError } from '../api-error.js';
import type { Access } from '../users/access.js';

/** The parts of the console that are needed to check and run a job. */
export interface JobContext {
  readonly fleet: Fleet;
  readonly listings: Listings;
  readonly access: Access;
  readonly policy: string | undefined;
  readonly log: Log;
}

/**
 * Wraps an operation that reads the console's own files or asks its broker. A fault there is not the caller's, so it
 * becomes an `unavailable` error.
 */
export async function orUnavailable<T>(operation: Promise<T>): Promise<T> {
  try {
    return await operation;
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    throw new RestrictedError('unavailable', 'The console cannot do this now', error.message);
  }
}

export function currentScope({ fleet }: JobContext): Promise<HostScope> {
  return orUnavailable(fleet.scope());
}
