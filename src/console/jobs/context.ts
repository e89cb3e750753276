import type { HostScope } from '../../index.js';
import type { Fleet } from '../../jobs/hosts/fleet.js';
import type { Listings } from '../../jobs/hosts/listings.js';
import type { Log } from '../../jobs/log.js';
import { InputError } from '../../shared/text/errors.js';
import { FleetError } from '../api-error.js';
import type { Access } from '../users/access.js';

/** What checking and running a job needs. */
export interface JobContext {
  readonly fleet: Fleet;
  readonly listings: Listings;
  readonly access: Access;
  readonly policy: string | undefined;
  readonly log: Log;
}

/** For work that reads the console's own files or asks its broker, whose faults are not the caller's. */
export async function orUnavailable<T>(work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw error instanceof InputError
      ? new FleetError('unavailable', 'The console cannot do this now', error.message)
      : error;
  }
}

export function currentScope({ fleet }: JobContext): Promise<HostScope> {
  return orUnavailable(fleet.scope());
}
