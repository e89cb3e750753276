// The scheduler's model of a plan. Hosts that are under the same limits and in the same steps are scheduled as one
// group, so that the work of finding the next host does not grow with the number of hosts.
import { Fifo } from './fifo.js';
import type { Plan } from './types.js';

/** A policy's constraint, which allows at most `rule.max` of its hosts to be down. */
export interface Limit {
  readonly rule: Plan['limits'][number];
  /** How many hosts have started and not succeeded. A failed host stays in the count, since it may well be down. */
  down: number;
  /** How many of the hosts that are down may be running a command now. */
  running: number;
  /** The groups that found this limit full, and wait for it to have room. */
  readonly blocked: Fifo<HostGroup>;
}

/** One step of a chain. Its hosts may start once it is open. */
export interface ChainStep {
  readonly next: ChainStep | undefined;
  /** How many of its hosts have not ended. The next step opens when this reaches 0. */
  unfinished: number;
  /** How many of its hosts may be running a command now. */
  running: number;
  isOpen: boolean;
  /** The groups that have hosts waiting in it. */
  readonly groups: HostGroup[];
}

/** Hosts with the same limits and chain steps. If one of them cannot start, none can. */
export interface HostGroup {
  readonly limits: readonly Limit[];
  readonly steps: readonly ChainStep[];
  /** The hosts that have never started. */
  readonly waiting: Fifo<number>;
  /** How many of its steps are not open yet. */
  closedSteps: number;
}

export interface GroupedPlan {
  readonly limits: readonly Limit[];
  /** The first step of each chain. */
  readonly firstSteps: readonly ChainStep[];
  readonly groupByHost: readonly HostGroup[];
}

function newGroup(limits: readonly Limit[], steps: readonly ChainStep[]): HostGroup {
  return { limits, steps, waiting: new Fifo(), closedSteps: steps.length };
}

/** Moves `hosts` out of their groups, each into a new group that `narrow` makes of its old one. */
function splitGroups(
  groupByHost: HostGroup[],
  hosts: readonly number[],
  narrow: (group: HostGroup) => HostGroup,
): void {
  const narrowed = new Map<HostGroup, HostGroup>();
  for (const host of hosts) {
    const group = groupByHost[host];
    if (!group) throw new RangeError(`the plan has no host ${host}`);
    const part = narrowed.get(group) ?? narrow(group);
    narrowed.set(group, part);
    groupByHost[host] = part;
  }
}

export function groupHosts(plan: Plan): GroupedPlan {
  const groupByHost = Array<HostGroup>(plan.hosts.length).fill(newGroup([], []));

  const limits = plan.limits.map((rule): Limit => ({ rule, down: 0, running: 0, blocked: new Fifo() }));
  for (const limit of limits) {
    splitGroups(groupByHost, limit.rule.hosts, (group) => newGroup([...group.limits, limit], group.steps));
  }

  const firstSteps: ChainStep[] = [];
  for (const chain of plan.chains) {
    // The steps are built from last to first, so that each can point to the next.
    let next: ChainStep | undefined;
    for (const { hosts } of chain.steps.toReversed()) {
      const step: ChainStep = { next, unfinished: hosts.length, running: 0, isOpen: false, groups: [] };
      splitGroups(groupByHost, hosts, (group) => newGroup(group.limits, [...group.steps, step]));
      next = step;
    }
    if (next) firstSteps.push(next);
  }
  return { limits, firstSteps, groupByHost };
}
