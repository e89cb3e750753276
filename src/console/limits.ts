// Each of these is stated in docs/console.md.
import { KIB, MIB } from '../text/units.js';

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
  attemptsPerJob: 50,
  /** These three hold for the jobs that change things, and again for those that only read. */
  historyJobs: 1000,
  historyBytes: 512 * MIB,
  historyRecordBytes: 16 * MIB,
  /** Less free room than this on the state folder's disk counts as full. */
  freeDiskBytes: 32 * MIB,
} as const;
