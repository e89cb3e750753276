import * as z from 'zod/mini';
import { inventorySchema } from '../src/client/hosts/inventory-file.js';
import { policySchema } from '../src/client/rollout/policy.js';
import { usersFileSchema } from '../src/console/users/users-file.js';
import { commandsFileSchema } from '../src/daemon/catalog/schema.js';

const VALIDATORS = {
  commands: commandsFileSchema,
  inventory: inventorySchema,
  policy: policySchema,
  users: usersFileSchema,
};

/** The text of each file in schemas/, by name. */
export function jsonSchemas(): [name: string, text: string][] {
  return Object.entries(VALIDATORS).map(([name, validator]) => {
    const schema = z.toJSONSchema(validator, { io: 'input', target: 'draft-7' });
    // The reader sets these keys aside before it validates.
    const whole = { title: `Foca ${name} file`, ...schema, patternProperties: { '^x-': {} } };
    return [`${name}.schema.json`, `${JSON.stringify(whole, null, 2)}\n`];
  });
}
