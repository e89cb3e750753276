import { wordsOf } from '../client/command-request.js';
import { DEFAULT_FANOUT, wholeOption } from '../client/settings.js';
import { foldHosts } from '../hosts/fold.js';
import type { Host } from '../hosts/host.js';
import type { Selector } from '../hosts/selector.js';
import { describeShare, hostsIn, parseShare } from '../text/amount.js';
import { InputError } from '../text/errors.js';
import { millisecondsOf } from '../text/options.js';
import { quoted } from '../text/printable.js';
import { applyPolicy } from './apply-policy.js';
import type { Policy } from './policy.js';
import { type Plan, wavesOf } from './scheduler.js';
import type { Amount, RolloutOptions, RolloutPlan } from './types.js';

const DEFAULT_CHECK_SECONDS = 60;

export function amountOf(name: string, amount: Amount, total: number, least: 0 | 1): number {
  const share = parseShare(String(amount), least);
  if (!share) throw new InputError(`${name} must be ${describeShare(least)}, not ${quoted(String(amount))}`);
  return hostsIn(share, total, least);
}

/** Chains that share hosts can each wait for the other. A dry run with no limits shows it. */
function refuseCycles(plan: Plan, policy: Policy): void {
  if (plan.chains.length < 2) return;
  const ran = new Set(wavesOf({ ...plan, limits: [], canary: 0, window: Infinity }).flat());
  const stuck = plan.chains.flatMap(({ name, steps }, chain) => {
    const at = steps.findIndex(({ hosts }) => hosts.some((host) => !ran.has(host)));
    const waiting = steps[at]?.hosts.flatMap((host) => (ran.has(host) ? [] : (plan.hosts[host] ?? [])));
    const where = policy.chains[chain]?.steps[at]?.where;
    return waiting
      ? `${where}: this is a cycle: chain "${name}" needs ${foldHosts(waiting)} next, which another chain holds back`
      : [];
  });
  if (stuck.length > 0) throw new InputError(stuck.slice(0, 10).join('\n'));
}

export async function makePlan(
  hosts: readonly Host[],
  command: readonly string[],
  options: RolloutOptions,
  policy: Policy | undefined,
  selector: Selector,
): Promise<Plan> {
  const { window, fanout, before, check, after, pause = 0, checkTimeout = DEFAULT_CHECK_SECONDS } = options;
  const steps = (
    [
      ['before', before],
      ['command', command],
      ['check', check],
      ['after', after],
    ] as const
  ).flatMap(([name, words]) => (words === undefined ? [] : { name, command: wordsOf(words) }));
  const plan: Plan = {
    hosts,
    steps,
    // A window that was asked for is not narrowed by a fanout that was not.
    window:
      window === undefined
        ? (fanout ?? DEFAULT_FANOUT)
        : Math.min(amountOf('window', window, hosts.length, 1), fanout ?? Infinity),
    canary: wholeOption('canary', options.canary ?? 0, 0),
    maxFailures: amountOf('maxFailures', options.maxFailures ?? 0, hosts.length, 0),
    checkTimeout: millisecondsOf('checkTimeout', checkTimeout) / 1000,
    pause: pause === 0 ? 0 : millisecondsOf('pause', pause) / 1000,
    ...(policy ? await applyPolicy(policy, selector, hosts) : { chains: [], limits: [] }),
  };
  if (policy) refuseCycles(plan, policy);
  return plan;
}

/** The same plan for some of its hosts. */
export function narrowPlan(plan: Plan, hosts: readonly Host[]): Plan {
  const indexes = new Map(hosts.map((host, index) => [host, index]));
  const kept = <Group extends { hosts: readonly number[] }>(group: Group): Group => ({
    ...group,
    hosts: group.hosts.flatMap((host) => indexes.get(plan.hosts[host] ?? '') ?? []),
  });
  return {
    ...plan,
    hosts,
    chains: plan.chains.map(({ name, steps }) => ({ name, steps: steps.map(kept) })),
    limits: plan.limits.map(kept),
  };
}

/** The plan with hosts by name, as people and programs read it. It shares nothing with the plan. */
export function describePlan(plan: Plan): RolloutPlan {
  const names = (hosts: readonly number[]): string[] => hosts.map((host) => plan.hosts[host] ?? '');
  return {
    ...plan,
    hosts: [...plan.hosts],
    steps: structuredClone(plan.steps),
    chains: plan.chains.map(({ name, steps }) => ({
      name,
      steps: steps.map((step) => ({ ...step, hosts: names(step.hosts) })),
    })),
    limits: plan.limits.map((limit) => ({ ...limit, hosts: names(limit.hosts) })),
    waves: wavesOf(plan).map(names),
  };
}
