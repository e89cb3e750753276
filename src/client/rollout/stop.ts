// The reasons why a run of a rollout can leave hosts unfinished, each as a code and a message.
import { foldHosts } from '../hosts/fold.js';
import type { Blocker } from './scheduler.js';
import type { Plan, StopReason } from './types.js';

export interface Stop {
  readonly reason: StopReason;
  readonly message: string;
}

export const INTERRUPTED: Stop = { reason: 'interrupted', message: 'interrupted' };

export function journalFailed(fault: string): Stop {
  return { reason: 'journal_failed', message: `the journal cannot be written: ${fault}` };
}

function describeBlocker(plan: Plan, blocker: Blocker): string {
  const hosts = foldHosts(blocker.hosts.map((host) => plan.hosts[host] ?? ''));
  switch (blocker.kind) {
    case 'canary_failed':
      return `a canary is not ok: ${hosts}`;
    case 'too_many_failures':
      return `more hosts are not ok than --max-failures (${plan.maxFailures}) allows: ${hosts}`;
    case 'still_running':
      return `the command is still running on ${hosts}, and the next hosts must wait for it`;
    case 'limit_held':
      return `the limit of ${blocker.max} down in ${blocker.name} is held by hosts that are not ok: ${hosts}`;
  }
}

export function blockedBy(plan: Plan, blockers: readonly Blocker[]): Stop {
  const [first] = blockers;
  if (!first) return { reason: 'blocked', message: 'no host can start' };
  return { reason: first.kind, message: blockers.map((blocker) => describeBlocker(plan, blocker)).join('; ') };
}
