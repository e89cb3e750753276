import { groupKey } from '../../shared/protocol/equal-answers.js';
import type { Answer } from './answer.js';
import type { StoredAnswer } from './results.js';

export interface HostsWithAnswer {
  readonly answer: Answer;
  readonly hosts: readonly string[];
}

/** Hosts that ended in the same way, with the same output. */
export interface AnswerGroup extends HostsWithAnswer {
  readonly id: string;
}

function storedAnswerKey({ id, digest, answer }: StoredAnswer): string {
  // A step's output has no digest. If the answer was truncated, only its id can show that the step's output is equal.
  const stepOutput = answer.truncated && answer.step_output !== '' ? id : answer.step_output;
  return groupKey({ ...answer, exitCode: answer.exit_code }, [digest, stepOutput]);
}

/** A group shows an exit code or a signal only if all of its hosts had that one. */
function commonAnswer(first: Answer, other: Answer): Answer {
  const exitCode = first.exit_code === other.exit_code ? first.exit_code : null;
  const signal = first.signal === other.signal ? first.signal : null;
  return { ...first, exit_code: exitCode, signal };
}

function urgencyRank({ ok, outcome }: Answer): number {
  if (outcome === 'not_run') return 2;
  return ok ? 1 : 0;
}

/**
 * Sorts failures first, then successes, then hosts that were never asked. Within each rank, larger groups come first.
 */
function byUrgency(a: HostsWithAnswer, b: HostsWithAnswer): number {
  return urgencyRank(a.answer) - urgencyRank(b.answer) || b.hosts.length - a.hosts.length;
}

/** Groups the hosts that have ended, with the most urgent group first. */
export function groupByAnswer(hosts: readonly string[], getAnswer: (host: string) => StoredAnswer): AnswerGroup[] {
  const groups = new Map<string, { id: string; answer: Answer; hosts: string[] }>();
  // Most hosts share their stored answer with others, so its key is worked out once.
  const keys = new Map<StoredAnswer, string>();
  for (const host of hosts) {
    const stored = getAnswer(host);
    const { id, answer } = stored;
    if (answer.outcome === 'waiting' || answer.outcome === 'running') continue;
    const key = keys.get(stored) ?? storedAnswerKey(stored);
    const group = groups.get(key) ?? { id, answer, hosts: [] };
    if (!keys.has(stored)) group.answer = commonAnswer(group.answer, answer);
    group.hosts.push(host);
    keys.set(stored, key);
    groups.set(key, group);
  }
  return [...groups.values()].sort(byUrgency);
}
