// Evaluates a policy's tags for a rollout's targets, which gives the chains and limits of its plan.

import { type Host, hostKey, hostKeys } from '../../shared/protocol/host.js';
import { countHosts } from '../../shared/text/amount.js';
import { InputError } from '../../shared/text/errors.js';
import { Candidates } from '../hosts/candidates.js';
import type { Expression } from '../hosts/expression.js';
import { HostSet } from '../hosts/host-set.js';
import type { Selector } from '../hosts/selector.js';
import type { ChainRule, ConstraintRule, Policy, TagUse } from './policy.js';
import { PolicyWarnings, type StepHosts, type TagHosts } from './policy-warnings.js';
import type { Plan } from './types.js';

/** Maps a host's keys to its positions in a list. Most hosts have one position, which is stored without an array. */
class PositionIndex {
  readonly #byKey = new Map<string, number | number[]>();

  add(position: number, keys: Iterable<string>): void {
    for (const key of keys) {
      const known = this.#byKey.get(key);
      if (Array.isArray(known)) known.push(position);
      else this.#byKey.set(key, known === undefined ? position : [known, position]);
    }
  }

  has(key: string): boolean {
    return this.#byKey.has(key);
  }

  /** The positions of these keys, each once and in ascending order. */
  find(keys: Iterable<string>): number[] {
    const found: number[] = [];
    for (const key of keys) {
      const known = this.#byKey.get(key) ?? [];
      if (Array.isArray(known)) for (const position of known) found.push(position);
      else found.push(known);
    }
    return found.sort((a, b) => a - b).filter((position, at) => position !== found[at - 1]);
  }
}

interface Group {
  readonly name: string;
  readonly targets: number[];
  /** Every host with the group's tags, targeted or not. */
  readonly members: Host[];
}

/** A tag, split into its values if it has any. */
interface Split {
  readonly names: readonly string[];
  readonly sets: readonly HostSet[];
  /** Which values each host has. It is built when it is first needed. */
  values?: PositionIndex;
}

class PolicyEvaluator {
  readonly #splits = new Map<string, Split>();
  readonly #targets = new PositionIndex();
  readonly #warnings: PolicyWarnings;
  readonly #candidates: Candidates;

  constructor(
    readonly selector: Selector,
    readonly hosts: readonly Host[],
  ) {
    for (const [index, host] of hosts.entries()) this.#targets.add(index, hostKeys(host, selector.options.port));
    this.#candidates = new Candidates(new HostSet(selector.options.port, hosts));
    const isTarget = (name: Host): boolean => this.#targets.has(hostKey(name));
    this.#warnings = new PolicyWarnings(hosts, isTarget, selector.options.port, selector.warn);
  }

  /** A host that two steps name belongs to the first. */
  async planChain({ name, within, steps }: ChainRule): Promise<Plan['chains'][number]> {
    const chainTag = within && { tag: within, hosts: await this.#tag(within) };
    const placed = new Uint8Array(this.hosts.length);
    const planned = [];
    const evaluated: StepHosts[] = [];
    for (const step of steps) {
      this.#refuseBareTag(step);
      const named = await this.selector.evaluate([step], this.#candidates);
      evaluated.push({ step, hosts: named });
      const stepTargets = this.#targets.find(named.keys());
      const hosts = stepTargets.filter(
        (host) => !placed[host] && (chainTag?.hosts.covers(this.hosts[host] ?? '') ?? true),
      );
      for (const host of hosts) placed[host] = 1;
      planned.push({ name: step.text, hosts });
    }
    this.#warnings.checkChain(chainTag, evaluated);
    // Without tags, nothing shows which hosts there are beside the targets.
    if (this.selector.inventory.tags.size > 0) this.#warnings.checkStepNames(evaluated, this.selector.knownHosts());
    return { name, steps: planned };
  }

  async planLimits({ tags, max }: ConstraintRule): Promise<Plan['limits']> {
    const tagged: TagHosts[] = [];
    for (const tag of tags) tagged.push({ tag, hosts: await this.#tag(tag) });
    this.#warnings.checkConstraint(tagged);
    const [first, ...rest] = tags;
    let groups: Group[] = [{ name: 'all hosts', targets: [...this.hosts.keys()], members: [] }];
    if (first) {
      const { names, sets } = await this.#split(first);
      groups = sets.map((set, value) => ({
        name: `$${names[value]}`,
        targets: this.#targets.find(set.keys()),
        members: set.targets(),
      }));
    }
    for (const tag of rest) {
      const split = await this.#split(tag);
      groups = groups.flatMap((group) => this.#narrow(group, split));
    }
    return groups
      .filter(({ targets }) => targets.length > 0)
      .map(({ name, targets, members }) => {
        const of = Math.max(members.length, targets.length);
        return { name, max: countHosts(max, of, 1), of, hosts: targets };
      });
  }

  /** A tag's name without its `$` would be read as a host that is no target, and the order would silently be lost. */
  #refuseBareTag(step: Expression): void {
    for (const { isTag, names, offset } of step.terms) {
      const [name = ''] = isTag || names.count !== 1 ? [] : names.expand();
      const meant = this.selector.inventory.tags.has(name) && this.#targets.find([name.toLowerCase()]).length === 0;
      if (meant) step.fail(`"${name}" is a tag; write it as $${name}`, offset);
    }
  }

  #narrow(group: Group, split: Split): Group[] {
    if (!split.values) {
      split.values = new PositionIndex();
      for (const [value, set] of split.sets.entries()) split.values.add(value, set.keys());
    }
    const { names, values } = split;
    const findValues = (host: Host): number[] => values.find(hostKeys(host, this.selector.options.port));
    const parts = new Map<number, Group>();
    for (const target of group.targets) {
      for (const value of findValues(this.hosts[target] ?? '')) {
        const part = parts.get(value) ?? { name: `${group.name} & $${names[value]}`, targets: [], members: [] };
        parts.set(value, part);
        part.targets.push(target);
      }
    }
    for (const host of group.members) for (const value of findValues(host)) parts.get(value)?.members.push(host);
    return [...parts.values()];
  }

  #tag({ name, where }: TagUse): Promise<HostSet> {
    const fail = (message: string): never => {
      throw new InputError(`${where}: ${message}`);
    };
    return this.selector.tag(name, fail, this.#candidates);
  }

  async #split(tag: TagUse): Promise<Split> {
    const known = this.#splits.get(tag.name);
    if (known) return known;
    const values = this.selector.inventory.tags.get(tag.name)?.values ?? [];
    const names = values.length > 0 ? values : [tag.name];
    const sets: HostSet[] = [];
    for (const name of names) sets.push(await this.#tag({ ...tag, name }));
    const split = { names, sets };
    this.#splits.set(tag.name, split);
    return split;
  }
}

/** A policy's chains and limits, for these targets. */
export async function applyPolicy(
  policy: Policy,
  selector: Selector,
  hosts: readonly Host[],
): Promise<Pick<Plan, 'chains' | 'limits'>> {
  const evaluator = new PolicyEvaluator(selector, hosts);
  const chains = [];
  const limits = [];
  for (const rule of policy.chains) chains.push(await evaluator.planChain(rule));
  for (const rule of policy.constraints) limits.push(await evaluator.planLimits(rule));
  return { chains, limits: limits.flat() };
}
