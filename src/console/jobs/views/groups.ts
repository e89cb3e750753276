// A job's hosts by equal answers, and how each answer differs from the commonest.
import { foldHosts } from '../../../index.js';
import { differencesFrom } from '../../../jobs/answers/differences.js';
import { type AnswerGroup, groupByAnswer } from '../../../jobs/answers/groups.js';
import type { Group, GroupPage } from '../../api/replies.js';
import type { GroupsQuery } from '../../api/requests.js';
import type { JobHosts } from '../store/job-hosts.js';
import { pageSize } from './job-views.js';

/** Differences take many times the memory of the output, so each group's are worked out only as it is sent. */
interface LazyGroupPage extends Omit<GroupPage, 'groups'> {
  readonly groups: AsyncIterable<Group>;
}

async function* describeGroups(groups: readonly AnswerGroup[], reference?: AnswerGroup): AsyncGenerator<Group> {
  const answers = groups.map(({ answer }) => answer);
  const allDifferences = reference && differencesFrom(reference.answer, answers);
  for (const { id, answer, hosts } of groups) {
    const differences = (await allDifferences?.next())?.value ?? null;
    yield { id, hosts: foldHosts(hosts), count: hosts.length, ...answer, differences };
  }
}

export function groupPage(jobHosts: JobHosts, { host, offset, limit }: GroupsQuery): LazyGroupPage {
  const all = groupByAnswer(jobHosts.job.record.work.hosts, (each) => jobHosts.answerOf(each));
  const reference = all.find(({ answer }) => answer.ok);
  const wanted = host === undefined ? all : all.filter(({ hosts }) => hosts.includes(host));
  const first = Number(offset ?? 0);
  const shown = wanted.slice(first, first + pageSize(limit, 20));
  return {
    total: wanted.length,
    compared_with: reference ? { hosts: foldHosts(reference.hosts), count: reference.hosts.length } : null,
    groups: describeGroups(shown, reference),
  };
}
