// The console's fixed limits. docs/console.md states each of them.
import { KIB, MIB } from '../shared/text/units.js';

export const LIMITS = {
  bodyBytes: 256 * KIB,
  connections: 1024,
  requestsPerUser: 16,
  streams: 128,
  streamsPerUser: 16,
  failedLoginsPerMinute: 10,
  sessionsPerUser: 20,
  sessionMs: 12 * 3_600_000,
  runningJobs: 16,
  runningJobsPerUser: 8,
  awaitingJobsPerUser: 20,
  /** Attempts are counted for each user, so that no user can use up the attempts of another. */
  attemptsPerJob: 50,
  /** How long a host that has failed in one job counts as down for the policy's limits in other jobs. */
  failedHostMs: 3_600_000,
  defaultsBytes: MIB,
  /** Both history limits apply once to the jobs that change things, and once more to the jobs that only read. */
  historyPerUser: { jobs: 1000, bytes: 512 * MIB, recordBytes: 16 * MIB },
  history: { jobs: 10_000, bytes: 2048 * MIB, recordBytes: 64 * MIB },
  /** How long an Idempotency-Key is remembered after its job has left the history. */
  spentKeyMs: 30 * 86_400_000,
  spentKeysPerUser: 50_000,
  /** The state folder's disk counts as full when it has less free space than this. */
  freeDiskBytes: 32 * MIB,
} as const;
