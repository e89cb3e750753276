import * as z from 'zod/mini';
import { validate } from '../../shared/yaml/validate.js';
import { type Inventory, withTags } from './inventory.js';
import { defineTags, tagsField } from './inventory-file.js';
import { readHostsYaml } from './yaml-file.js';

/** The inventory with a policy's tags. The policy's rules are for a rollout to read. */
export function withPolicyTags(inventory: Inventory, policy: string | object): Inventory {
  const document = readHostsYaml(policy, 'policy');
  const { tag } = validate(document, z.object({ tag: tagsField }, { error: 'a map' }));
  return withTags(inventory, defineTags(document, tag ?? {}));
}
