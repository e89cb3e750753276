// Turns a rollout's hosts, options and policy into its plan.

import type { Host } from '../../shared/protocol/host.js';
import { asRestartKind } from '../../shared/protocol/restarts.js';
import { countHosts, describeShare, parseShare, splitRamp } from '../../shared/text/amount.js';
import { InputError } from '../../shared/text/errors.js';
import { parseSecondsOption } from '../../shared/text/options.js';
import { quoted } from '../../shared/text/printable.js';
import { foldHosts } from '../hosts/fold.js';
import type { Selector } from '../hosts/selector.js';
import { commandWords } from '../http/command-request.js';
import { checkInteger, DEFAULT_FANOUT } from '../settings.js';
import { applyPolicy } from './apply-policy.js';
import type { Policy } from './policy.js';
import { simulateWaves } from './scheduler.js';
import type { Amount, Plan, RolloutOptions, RolloutPlan } from './types.js';

const DEFAULT_CHECK_SECONDS = 60;
export const DEFAULT_RESTART_SECONDS = 600;
const STEP_ORDER = ['before', 'command', 'check', 'after'] as const;

export function parseAmount(name: string, amount: Amount, total: number, least: 0 | 1): number {
  const share = parseShare(String(amount), least);
  if (!share) throw new InputError(`${name} must be ${describeShare(least)}, not ${quoted(String(amount))}`);
  return countHosts(share, total, least);
}

export function checkSeconds(name: string, seconds: number): number {
  return parseSecondsOption(name, seconds) / 1000;
}

function limitsEveryHost({ hosts, limits }: Pick<Plan, 'hosts' | 'limits'>): boolean {
  return new Set(limits.flatMap((limit) => limit.hosts)).size === hosts.length;
}

/** Whether someone has said how many hosts may be down at once. The default window is far too wide for restarts. */
export function isPaced({ window, fanout, expectRestart }: RolloutOptions, plan: Plan): boolean {
  return (window ?? fanout ?? expectRestart) !== undefined || limitsEveryHost(plan);
}

function checkExpectRestart({ expectRestart, legacy }: RolloutOptions): void {
  if (expectRestart === undefined) return;
  if (!asRestartKind(expectRestart)) throw new InputError('expectRestart takes "host" or "daemon"');
  if (legacy) throw new InputError('a Perl Foca server does not say when it has restarted; use a check instead');
}

/** Turns a window or a ramp into numbers of hosts. No size is larger than `cap`. */
export function parseWindow(
  given: Amount | readonly Amount[],
  total: number,
  cap = Infinity,
): Pick<Plan, 'window' | 'ramp'> {
  const written = typeof given === 'string' ? splitRamp(given) : [given].flat();
  const [window, ...ramp] = written.map((size) => Math.min(cap, parseAmount('window', size, total, 1)));
  if (window === undefined) throw new InputError('window must have at least one size');
  return ramp.length > 0 ? { window, ramp } : { window };
}

/** Two chains that share hosts can each wait for the other. A simulated run with no limits reveals that. */
function refuseCycles(plan: Plan, policy: Policy): void {
  if (plan.chains.length < 2) return;
  const ran = new Set(simulateWaves({ ...plan, limits: [], canary: 0, window: Infinity, ramp: [] }).flat());
  const stuck = plan.chains.flatMap(({ name, steps }, chain) => {
    const step = steps.findIndex(({ hosts }) => hosts.some((host) => !ran.has(host)));
    if (step < 0) return [];
    const waiting = (steps[step]?.hosts ?? []).filter((host) => !ran.has(host));
    const names = foldHosts(waiting.map((host) => plan.hosts[host] ?? ''));
    const where = policy.chains[chain]?.steps[step]?.where;
    return `${where}: this is a cycle: chain "${name}" needs ${names} next, which another chain holds back`;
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
  const { expectRestart, restartTimeout = DEFAULT_RESTART_SECONDS } = options;
  checkExpectRestart(options);
  const rules = policy ? await applyPolicy(policy, selector, hosts) : { chains: [], limits: [] };
  const defaultWindow = expectRestart && !limitsEveryHost({ hosts, ...rules }) ? 1 : DEFAULT_FANOUT;
  const commands = { before, command, check, after };
  const steps = STEP_ORDER.flatMap((name) => {
    const words = commands[name];
    return words === undefined ? [] : { name, command: commandWords(words) };
  });
  const plan: Plan = {
    hosts,
    steps,
    // A window that was asked for is not narrowed by a fanout that was not.
    ...parseWindow(window ?? fanout ?? defaultWindow, hosts.length, fanout),
    canary: checkInteger('canary', options.canary ?? 0, 0),
    maxFailures: parseAmount('maxFailures', options.maxFailures ?? 0, hosts.length, 0),
    checkTimeout: checkSeconds('checkTimeout', checkTimeout),
    expectRestart,
    restartTimeout: checkSeconds('restartTimeout', restartTimeout),
    pause: pause === 0 ? 0 : checkSeconds('pause', pause),
    ...rules,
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
    ...(plan.ramp && { ramp: [...plan.ramp] }),
    steps: structuredClone(plan.steps),
    chains: plan.chains.map(({ name, steps }) => ({
      name,
      steps: steps.map((step) => ({ ...step, hosts: names(step.hosts) })),
    })),
    limits: plan.limits.map((limit) => ({ ...limit, hosts: names(limit.hosts) })),
    waves: simulateWaves(plan).map(names),
  };
}
