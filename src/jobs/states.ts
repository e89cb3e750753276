// The states of jobs and of their hosts, for the console, its page and the MCP server.

export const JOB_STATES = [
  'awaiting_approval',
  'running',
  'succeeded',
  'failed',
  'stopped',
  'interrupted',
  'rejected',
  'expired',
] as const;

/** The event in a job's timeline which says that another job's failed host has kept it from starting. */
export const HELD_EVENT = 'held by the policy';

export type JobState = (typeof JOB_STATES)[number];

export type HostState = 'ok' | 'failed' | 'unconfirmed' | 'not_run' | 'running' | 'waiting';

export type Counts = Record<HostState | 'total', number>;

/** Returns the state under which an outcome is counted. An unknown outcome counts as a failure. */
export function toHostState(outcome: string): HostState {
  switch (outcome) {
    case 'ok':
    case 'skipped':
      return 'ok';
    case 'unconfirmed':
    case 'not_run':
    case 'running':
    case 'waiting':
      return outcome;
    default:
      return 'failed';
  }
}

export function isActive(state: JobState): boolean {
  return state === 'running' || state === 'awaiting_approval';
}

export function countStates(outcomes: readonly string[]): Counts {
  const counts = { total: outcomes.length, ok: 0, failed: 0, unconfirmed: 0, not_run: 0, running: 0, waiting: 0 };
  for (const outcome of outcomes) counts[toHostState(outcome)]++;
  return counts;
}
