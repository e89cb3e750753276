// A job's hosts by equal answers, and how each answer differs from the commonest.

import { foldHosts } from '../../index.js';
import { byUrgency, type HostsWithAnswer } from '../../jobs/answer.js';
import { differencesFrom } from '../../jobs/answer-differences.js';
import type { Group, GroupPage } from '../api/replies.js';
import type { GroupsQuery } from '../api/requests.js';
import type { JobHosts } from './job-hosts.js';
import type { StoredAnswer } from './results.js';
import { pageSize } from './views.js';

interface Members extends HostsWithAnswer {
  readonly stored: StoredAnswer;
}

function membersOf(jobHosts: JobHosts): Members[] {
  const byAnswer = new Map<StoredAnswer, string[]>();
  for (const host of jobHosts.job.record.work.hosts) {
    const stored = jobHosts.answerOf(host);
    if (stored.answer.outcome === 'waiting' || stored.answer.outcome === 'running') continue;
    const hosts = byAnswer.get(stored) ?? [];
    hosts.push(host);
    byAnswer.set(stored, hosts);
  }
  return [...byAnswer].map(([stored, hosts]) => ({ stored, answer: stored.answer, hosts })).sort(byUrgency);
}

export async function groupPageOf(jobHosts: JobHosts, { host, offset, limit }: GroupsQuery): Promise<GroupPage> {
  const all = membersOf(jobHosts);
  const reference = all.find(({ stored }) => stored.answer.ok);
  const wanted = host === undefined ? all : all.filter(({ hosts }) => hosts.includes(host));
  const first = Number(offset ?? 0);
  const shown = wanted.slice(first, first + pageSize(limit, 20));
  const answers = shown.map(({ answer }) => answer);
  const found = reference ? await differencesFrom(reference.answer, answers) : [];
  const groups = shown.map(({ stored, answer, hosts }, index): Group => {
    return {
      id: stored.id,
      hosts: foldHosts(hosts),
      count: hosts.length,
      ...answer,
      differences: found[index] ?? null,
    };
  });
  const comparedWith = reference ? { hosts: foldHosts(reference.hosts), count: reference.hosts.length } : null;
  return { total: wanted.length, compared_with: comparedWith, groups };
}
