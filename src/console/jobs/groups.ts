// A job's hosts by equal answers, and how each answer differs from the commonest.
import { type Answer, byUrgency, type HostsWithAnswer } from '../../fleet/answer.js';
import { differences, foldHosts, type HostResult, type ResultGroup } from '../../index.js';
import type { DiffLine, Group, GroupPage } from '../replies.js';
import type { GroupsQuery } from '../requests.js';
import type { JobHosts } from './job-hosts.js';
import type { StoredAnswer } from './results.js';
import { pageSize } from './views.js';

interface Members extends HostsWithAnswer {
  readonly stored: StoredAnswer;
}

/** An answer never changes, so neither do its differences from another. */
const knownDifferences = new WeakMap<StoredAnswer, { reference: StoredAnswer; lines: DiffLine[] | null }>();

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

function resultGroupOf({ stdout, stderr }: Answer): ResultGroup {
  const blank = { exitCode: 0, signal: null, truncated: false, cached: false, durationMs: null, requestId: null };
  const result: HostResult = { ...blank, host: '', command: '', ok: true, outcome: 'ok', output: '', stdout, stderr };
  return { hosts: [], result };
}

/** Nothing when the two have no line in common, or the same output. */
async function compare(reference: Answer, answer: Answer): Promise<DiffLine[] | null> {
  const lines: DiffLine[] = [];
  for await (const { hunks = [] } of differences([resultGroupOf(reference), resultGroupOf(answer)])) {
    for (const hunk of hunks) {
      if (lines.length > 0 || hunk.oldStart > 1) lines.push({ kind: 'gap', text: '' });
      for (const { kind, bytes } of hunk.lines)
        lines.push({ kind, text: Buffer.from(bytes).toString().replace(/\n$/, '') });
    }
  }
  return lines.some(({ kind }) => kind === 'same') ? lines : null;
}

async function groupOf({ stored, hosts }: Members, reference: StoredAnswer | undefined): Promise<Group> {
  const group = { id: stored.id, hosts: foldHosts(hosts), count: hosts.length, ...stored.answer };
  if (!reference || reference === stored) return { ...group, differences: null };
  const known = knownDifferences.get(stored);
  const lines = known?.reference === reference ? known.lines : await compare(reference.answer, stored.answer);
  knownDifferences.set(stored, { reference, lines });
  return { ...group, differences: lines };
}

export async function groupPageOf(jobHosts: JobHosts, { host, offset, limit }: GroupsQuery): Promise<GroupPage> {
  const all = membersOf(jobHosts);
  const reference = all.find(({ stored }) => stored.answer.ok);
  const wanted = host === undefined ? all : all.filter(({ hosts }) => hosts.includes(host));
  const first = Number(offset ?? 0);
  const groups: Group[] = [];
  for (const members of wanted.slice(first, first + pageSize(limit, 20))) {
    groups.push(await groupOf(members, reference?.stored));
  }
  const comparedWith = reference ? { hosts: foldHosts(reference.hosts), count: reference.hosts.length } : null;
  return { total: wanted.length, compared_with: comparedWith, groups };
}
