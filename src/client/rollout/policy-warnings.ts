// A rule that holds for no target is usual, since a run may take a part of the fleet. These are the rules that hold
// for no host at all, and those that miss a target because the two spell its name differently.

import type { Host } from '../../shared/protocol/host.js';
import { quoted } from '../../shared/text/printable.js';
import type { Warn } from '../../shared/text/warning.js';
import type { Expression } from '../hosts/expression.js';
import { foldHosts } from '../hosts/fold.js';
import type { HostSet } from '../hosts/host-set.js';
import type { KnownHosts } from '../hosts/known-hosts.js';
import { SimilarHosts } from '../hosts/similar-hosts.js';
import type { TagUse } from './policy.js';

export interface TagHosts {
  readonly tag: TagUse;
  readonly hosts: HostSet;
}

export interface StepHosts {
  readonly step: Expression;
  readonly hosts: HostSet;
}

export class PolicyWarnings {
  readonly #checkedTags = new Set<string>();
  #similar: SimilarHosts | undefined;

  constructor(
    readonly targets: readonly Host[],
    readonly isTarget: (name: Host) => boolean,
    readonly port: number,
    readonly warn: Warn,
  ) {}

  checkConstraint(tags: readonly TagHosts[]): void {
    const [first, ...rest] = tags;
    if (!first) return;
    for (const each of tags) this.#checkTag(each, 'limit');
    const hasAllTags = (host: Host): boolean => tags.every(({ hosts }) => hosts.covers(host));
    // Each tag's spelling is tried, since one may name a host with its port and another without.
    if (tags.some(({ hosts }) => [...hosts].some(hasAllTags))) return;
    const names = tags.map(({ tag }) => `$${tag.name}`).join(' and ');
    const { where } = (rest.at(-1) ?? first).tag;
    this.#warnOfEmptyRule(where, `no host has ${names}, so this constraint limits nothing`);
  }

  checkChain(within: TagHosts | undefined, steps: readonly StepHosts[]): void {
    if (within) this.#checkTag(within, 'chain');
    if (within?.hosts.size === 0)
      this.#warnOfEmptyRule(within.tag.where, `no host has $${within.tag.name}, so this chain orders nothing`);
    const isInChain = (host: Host): boolean => steps.some(({ hosts }) => hosts.covers(host));
    for (const [index, { step, hosts }] of steps.entries()) {
      this.#checkNames(step.where, hosts, isInChain, 'chain');
      // A wildcard is matched against the targets alone, so it says nothing of the whole fleet.
      if (/[*?]/.test(step.text)) continue;
      const isInEarlierStep = (host: Host): boolean => steps.some((each, at) => at < index && each.hosts.covers(host));
      if ([...hosts].every(isInEarlierStep)) {
        const cause = hosts.size === 0 ? 'has no host' : 'has only hosts of earlier steps';
        this.#warnOfEmptyRule(step.where, `the step ${quoted(step.text)} ${cause}, so it orders nothing`);
      }
    }
  }

  /** A step that names no target and no known host may be misspelt, and the next step would then not wait. */
  checkStepNames(steps: readonly StepHosts[], known: KnownHosts): void {
    // A name that resembles a target has a warning of its own.
    const concernsTarget = (name: Host): boolean => this.isTarget(name) || this.#similarTo(name).length > 0;
    const idle = steps
      .filter(({ step, hosts }) => !step.terms.some(({ isTag }) => isTag) && ![...hosts].some(concernsTarget))
      .map(({ step, hosts }) => ({ step, names: [...hosts, ...step.terms.flatMap(({ names }) => names.expand())] }));
    for (const { step } of known.unknown(idle) ?? []) {
      const fault = `the step ${quoted(step.text)} matches no target and no host in the inventory, so it orders nothing`;
      this.#warnOfEmptyRule(step.where, fault);
    }
  }

  #similarTo(name: Host): Host[] {
    this.#similar ??= new SimilarHosts(this.targets, this.port);
    return this.#similar.find(name);
  }

  #warnOfEmptyRule(where: string, fault: string): void {
    this.warn({ code: 'policy_rule_empty', message: `${where}: ${fault}; check its hosts, or remove it` });
  }

  #checkTag({ tag, hosts }: TagHosts, rule: 'limit' | 'chain'): void {
    if (this.#checkedTags.has(tag.name)) return;
    this.#checkedTags.add(tag.name);
    this.#checkNames(tag.where, hosts, (host) => hosts.covers(host), rule);
  }

  #checkNames(where: string, names: HostSet, isCovered: (host: Host) => boolean, rule: 'limit' | 'chain'): void {
    const written: Host[] = [];
    const missed = new Set<Host>();
    for (const name of names) {
      if (this.isTarget(name)) continue;
      const similar = this.#similarTo(name).filter((host) => !isCovered(host));
      if (similar.length > 0) written.push(name);
      for (const host of similar) missed.add(host);
    }
    if (missed.size === 0) return;
    const fault = `this ${rule} is for ${foldHosts(written)}, and does not hold for ${foldHosts(missed)}`;
    this.warn({
      code: 'policy_near_match',
      message: `${where}: ${fault}; if they are the same hosts, spell them alike`,
    });
  }
}
