import { decideResumeState, type HostProgress, hasUnconfirmedRequest, progressFromJournal } from '../host-progress.js';
import { describePlan } from '../planning.js';
import type { JournalHost, JournalState, Plan, ResumeOptions } from '../types.js';
import { planFromHeader } from './header.js';
import { readJournal } from './journal.js';

function toPublicState(plan: Plan, progress: HostProgress | undefined): JournalHost['state'] {
  if (!progress) return 'waiting';
  const state = decideResumeState(plan, progress);
  switch (state) {
    case 'ok':
    case 'underway':
      return state;
    case 'retry':
      return 'waiting';
    case 'still_running':
      return 'unconfirmed';
    case 'failed':
      return hasUnconfirmedRequest(progress) ? 'unconfirmed' : 'failed';
  }
}

/** Reads a journal for `Rollout.inspect`. This takes no lock, so it works while a run is writing the journal. */
export function readJournalState(file: string, adjustments: ResumeOptions): JournalState {
  const { header, entries } = readJournal(file);
  const plan = planFromHeader(header, adjustments);
  const progressByHost = progressFromJournal(plan, entries);
  const hosts = plan.hosts.map((host, index): JournalHost => {
    const progress = progressByHost.get(index);
    const { step, key, result } = progress?.lastRequest ?? {};
    return { host, state: toPublicState(plan, progress), step, key, result };
  });
  return { id: header.id, time: header.time, inventory: header.inventory, plan: describePlan(plan), hosts };
}
