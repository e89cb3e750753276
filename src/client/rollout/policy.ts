// Reads and checks a policy's file. `apply-policy.ts` evaluates its rules for a rollout's hosts.

import * as z from 'zod/mini';
import { describeShare, parseShare, type Share } from '../../shared/text/amount.js';
import { InputError } from '../../shared/text/errors.js';
import { printable, quoted } from '../../shared/text/printable.js';
import { didYouMean } from '../../shared/text/suggest.js';
import type { KeyPath, YamlDocument } from '../../shared/yaml/document.js';
import { type Field, list, named, optional, scalar, section, text } from '../../shared/yaml/fields.js';
import { validate } from '../../shared/yaml/validate.js';
import type { Expression } from '../hosts/expression.js';
import type { Tag } from '../hosts/inventory.js';
import { defineTags, expressionsAt, tagsField } from '../hosts/inventory-file.js';
import { readHostsYaml } from '../hosts/yaml-file.js';

/** A tag as a policy names it. */
export interface TagUse {
  readonly name: string;
  readonly where: string;
}

export interface ChainRule {
  readonly name: string;
  /** Only hosts with this tag are in the chain. */
  readonly within: TagUse | undefined;
  readonly steps: readonly Expression[];
}

export interface ConstraintRule {
  /** The rule is for hosts that have all of these tags. If a tag has values, each value has a limit of its own. */
  readonly tags: readonly TagUse[];
  readonly max: Share;
}

export interface Policy {
  readonly tags: ReadonlyMap<string, Tag>;
  readonly chains: readonly ChainRule[];
  readonly constraints: readonly ConstraintRule[];
}

type ConstraintTree = { [tag: string]: ConstraintTree | string };

const limit = scalar(describeShare(1), (written) => parseShare(written, 1) && written, { type: ['integer', 'string'] });
const constraintTree: Field<ConstraintTree> = z.lazy(() => named(z.union([limit, constraintTree])));

export const policySchema = section({
  tag: tagsField,
  sequence: optional(
    z.nullable(z.union([list(text), list(list(text)), named(list(text))])),
    'One list of steps, or a list or map of such lists; a step is a $tag or a host',
  ),
  constraint: optional(
    z.nullable(constraintTree),
    'For each $tag, max_parallel: how many of its hosts may be down at once',
  ),
});

function tagUse(document: YamlDocument, path: KeyPath): TagUse | undefined {
  const key = String(path.at(-1));
  return /^[$@]/.test(key) ? { name: key.slice(1), where: document.where(path, 'key') } : undefined;
}

function chainRule(document: YamlDocument, path: KeyPath, name: string, written: readonly string[]): ChainRule {
  const steps = expressionsAt(document, path, written);
  const seen = new Set<string>();
  for (const { text: step, where } of steps) {
    const spelling = step.replaceAll('@', '$');
    if (seen.has(spelling)) throw new InputError(`${where}: this is a cycle: ${quoted(step)} would come after itself`);
    seen.add(spelling);
  }
  return { name: printable(name), within: tagUse(document, path), steps };
}

function chainRules(document: YamlDocument, sequence: string[] | string[][] | Record<string, string[]>): ChainRule[] {
  if (!Array.isArray(sequence))
    return Object.entries(sequence).map(([key, steps]) => chainRule(document, ['sequence', key], key, steps));
  if (sequence.every((step) => typeof step === 'string'))
    return [chainRule(document, ['sequence'], 'sequence', sequence)];
  return sequence.map((steps, index) => chainRule(document, ['sequence', index], `sequence ${index + 1}`, steps));
}

function constraintRules(
  document: YamlDocument,
  tree: ConstraintTree,
  above: KeyPath,
  tags: readonly TagUse[],
): ConstraintRule[] {
  const fail = (path: KeyPath, message: string): never => {
    throw new InputError(`${document.where(path, 'key')}: ${message}`);
  };
  if (tags.length > 0 && Object.keys(tree).length === 0) fail(above, '"max_parallel" is missing');
  return Object.entries(tree).flatMap(([key, inner]) => {
    const path = [...above, key];
    const tag = tagUse(document, path);
    if (key === 'max_parallel') {
      const max = typeof inner === 'string' ? parseShare(inner, 1) : undefined;
      return max ? { tags, max } : fail(path, `"max_parallel" takes ${describeShare(1)}`);
    }
    if (!tag)
      return fail(
        path,
        `unknown key ${quoted(key)}${didYouMean(key, ['max_parallel']) || '; a tag is written with "$" before it'}`,
      );
    // Pogo's manual writes `$colo: 2` for `$colo: { max_parallel: 2 }`.
    const rules = typeof inner === 'string' ? { max_parallel: inner } : inner;
    return constraintRules(document, rules, path, [...tags, tag]);
  });
}

export function readPolicy(given: string | object): Policy {
  const document = readHostsYaml(given, 'policy');
  const { tag, sequence, constraint } = validate(document, policySchema);
  return {
    tags: defineTags(document, tag ?? {}),
    chains: chainRules(document, sequence ?? {}),
    constraints: constraintRules(document, constraint ?? {}, ['constraint'], []),
  };
}
