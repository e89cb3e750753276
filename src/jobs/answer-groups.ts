import { type Answer, byUrgency } from './answer.js';
import type { StoredAnswer } from './results.js';

/** Hosts that ended in the same way, with the same output. */
export interface AnswerGroup {
  readonly id: string;
  readonly answer: Answer;
  readonly hosts: string[];
}

/** Groups the hosts that have ended, with the most urgent group first. */
export function groupByAnswer(hosts: readonly string[], answerOf: (host: string) => StoredAnswer): AnswerGroup[] {
  const groups = new Map<string, AnswerGroup>();
  for (const host of hosts) {
    const { id, answer } = answerOf(host);
    if (answer.outcome === 'waiting' || answer.outcome === 'running') continue;
    const group = groups.get(id) ?? { id, answer, hosts: [] };
    group.hosts.push(host);
    groups.set(id, group);
  }
  return [...groups.values()].sort(byUrgency);
}
