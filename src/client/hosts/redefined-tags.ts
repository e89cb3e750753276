// A policy's tag replaces the inventory's tag of that name, also where foca-multi selects hosts. Hosts that were taken
// from a scope were selected with the scope's tags instead, so one expression can give the two different hosts.

import { InputError } from '../../shared/text/errors.js';
import { Candidates } from './candidates.js';
import { HostSet } from './host-set.js';
import type { HostInputs } from './inputs.js';
import { type Tag, topLevelName } from './inventory.js';
import { copyInputs, type HostScope } from './scope.js';
import { selectorFor } from './select.js';
import type { SelectorOptions } from './selection.js';
import { refuse } from './selector.js';

const MAX_NAMED_TAGS = 10;

/** Returns a function that gives a tag's hosts. A tag that is missing or cannot be evaluated has none. */
function tagReader(
  inputs: HostInputs,
  options: SelectorOptions,
  excludedFrom: HostSet | undefined,
): (name: string) => Promise<HostSet> {
  const selector = selectorFor(inputs, { ...options, onWarning: undefined });
  const candidates = excludedFrom && new Candidates(excludedFrom);
  return (name) =>
    selector.tag(name, refuse, candidates).catch((error: unknown) => {
      if (error instanceof InputError) return new HostSet(options.port);
      throw error;
    });
}

function haveSameHosts(one: HostSet, other: HostSet): boolean {
  return [...one].every((host) => other.covers(host)) && [...other].every((host) => one.covers(host));
}

/** Warns of the scope's tags to which the policy gives other hosts. `withPolicy` are the inputs with its tags. */
export async function warnOfRedefinedTags(
  scope: HostScope,
  policyTags: ReadonlyMap<string, Tag>,
  withPolicy: HostInputs,
  options: SelectorOptions,
): Promise<void> {
  const redefined = scope.tags.map(({ name }) => name).filter((name) => policyTags.has(topLevelName(name)));
  if (redefined.length === 0) return;
  const snapshot = copyInputs(scope);
  const differing = new Set<string>();
  // A tag is compared as a selection and as an exclusion, since its wildcards match more hosts in an exclusion.
  for (const excludedFrom of [undefined, new HostSet(options.port, [...scope.hosts, ...scope.absent])]) {
    const inScope = tagReader(snapshot, options, excludedFrom);
    const inPolicy = tagReader(withPolicy, options, excludedFrom);
    for (const name of redefined) {
      if (!haveSameHosts(await inScope(name), await inPolicy(name))) differing.add(`@${name}`);
    }
  }
  if (differing.size === 0) return;
  const more = differing.size > MAX_NAMED_TAGS ? ` and ${differing.size - MAX_NAMED_TAGS} more` : '';
  const names = `${[...differing].slice(0, MAX_NAMED_TAGS).join(', ')}${more}`;
  options.onWarning?.({
    code: 'policy_tag_differs',
    message:
      `the policy gives ${names} other hosts than the inventory does; hosts are selected here by the inventory's ` +
      "tags, but in foca-multi --policy by the policy's; make them alike, or rename the tag in the policy",
  });
}
