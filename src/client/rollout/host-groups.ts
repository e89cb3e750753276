// The scheduler's model of a plan. Hosts that are under the same limits and in the same steps are scheduled as one
// group, so that the work of finding the next host does not grow with the number of hosts.
import { Fifo } from './fifo.js';
import type { Plan } from './types.js';

/** A constraint: at most `rule.max` of its hosts may be down. */
export interface Limit {
  readonly rule: Plan['limits'][number];
  /** Hosts that have started and not succeeded. A failed one stays here, since it may well be down. */
  down: number;
  /** Those of the hosts that are down whose command may be running now. */
  running: number;
  /** Groups that found it full, and wait for it to have room. */
  readonly blocked: Fifo<HostGroup>;
}

/** One step of a chain. Its hosts may start once it is open. */
export interface ChainStep {
  readonly next: ChainStep | undefined;
  /** Its hosts that have not ended. The next step opens when there are none. */
  unfinished: number;
  /** Those of its hosts whose command may be running now. */
  running: number;
  isOpen: boolean;
  /** The groups that have hosts waiting in it. */
  readonly groups: HostGroup[];
}

/** If one of its hosts cannot start, none can. */
export interface HostGroup {
  readonly limits: readonly Limit[];
  readonly steps: readonly ChainStep[];
  /** Its hosts that have never started. */
  readonly waiting: Fifo<number>;
  /** How many of its steps are not open yet. */
  closedSteps: number;
}

export interface GroupedPlan {
  readonly limits: readonly Limit[];
  /** The first step of each chain. */
  readonly firstSteps: readonly ChainStep[];
  /** By the host's index. */
  readonly groupOf: readonly HostGroup[];
}

function newGroup(limits: readonly Limit[], steps: readonly ChainStep[]): HostGroup {
  return { limits, steps, waiting: new Fifo(), closedSteps: steps.length };
}

/** Moves `hosts` out of their groups, each into a new group that `narrow` makes of its old one. */
function splitOff(groupOf: HostGroup[], hosts: readonly number[], narrow: (group: HostGroup) => HostGroup): void {
  const narrowed = new Map<HostGroup, HostGroup>();
  for (const host of hosts) {
    const group = groupOf[host];
    if (!group) throw new RangeError(`the plan has no host ${host}`);
    const part = narrowed.get(group) ?? narrow(group);
    narrowed.set(group, part);
    groupOf[host] = part;
  }
}

export function groupHosts(plan: Plan): GroupedPlan {
  const groupOf = Array<HostGroup>(plan.hosts.length).fill(newGroup([], []));

  const limits = plan.limits.map((rule): Limit => ({ rule, down: 0, running: 0, blocked: new Fifo() }));
  for (const limit of limits) {
    splitOff(groupOf, limit.rule.hosts, (group) => newGroup([...group.limits, limit], group.steps));
  }

  const firstSteps: ChainStep[] = [];
  for (const chain of plan.chains) {
    // From the last step back, so that each can point to the one after it.
    let next: ChainStep | undefined;
    for (const { hosts } of chain.steps.toReversed()) {
      const step: ChainStep = { next, unfinished: hosts.length, running: 0, isOpen: false, groups: [] };
      splitOff(groupOf, hosts, (group) => newGroup(group.limits, [...group.steps, step]));
      next = step;
    }
    if (next) firstSteps.push(next);
  }
  return { limits, firstSteps, groupOf };
}
