// A job's hosts by equal answers, and how each answer differs from the commonest.

import { foldHosts } from '../../index.js';
import { differencesFrom } from '../../jobs/answer-differences.js';
import { groupByAnswer } from '../../jobs/answer-groups.js';
import type { Group, GroupPage } from '../api/replies.js';
import type { GroupsQuery } from '../api/requests.js';
import type { JobHosts } from './job-hosts.js';
import { pageSize } from './views.js';

export async function groupPageOf(jobHosts: JobHosts, { host, offset, limit }: GroupsQuery): Promise<GroupPage> {
  const all = groupByAnswer(jobHosts.job.record.work.hosts, (each) => jobHosts.answerOf(each));
  const reference = all.find(({ answer }) => answer.ok);
  const wanted = host === undefined ? all : all.filter(({ hosts }) => hosts.includes(host));
  const first = Number(offset ?? 0);
  const shown = wanted.slice(first, first + pageSize(limit, 20));
  const answers = shown.map(({ answer }) => answer);
  const found = reference ? await differencesFrom(reference.answer, answers) : [];
  const groups = shown.map(({ id, answer, hosts }, index): Group => {
    return {
      id,
      hosts: foldHosts(hosts),
      count: hosts.length,
      ...answer,
      differences: found[index] ?? null,
    };
  });
  const comparedWith = reference ? { hosts: foldHosts(reference.hosts), count: reference.hosts.length } : null;
  return { total: wanted.length, compared_with: comparedWith, groups };
}
