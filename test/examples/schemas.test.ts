import { readdirSync, readFileSync } from 'node:fs';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { jsonSchemas } from '../../scripts/json-schemas.js';
import { focaMulti, root } from '../support/programs.js';

const read = (path) => readFileSync(root + path, 'utf8');
const schemaOf = (kind) => JSON.parse(read(`schemas/${kind}.schema.json`));
const accepts = (kind, text) => new Ajv({ strict: false }).validate(schemaOf(kind), parse(text, { merge: true }));
const recipes = readdirSync(`${root}examples/recipes`).filter((name) => name.endsWith('.yaml'));

test.each(jsonSchemas())('%s is what the validators give; "npm run schemas" writes it', (name, text) => {
  expect(read(`schemas/${name}`)).toBe(text);
});

test.each([
  ['commands', 'commands.yaml'],
  ['commands', 'examples/nagios/commands.yaml'],
  ...recipes.map((name) => ['commands', `examples/recipes/${name}`]),
  ['inventory', 'examples/inventory/inventory.yaml'],
  ['inventory', 'examples/inventory/netboot.yaml'],
  ['policy', 'examples/inventory/policy.yaml'],
])('an editor with the %s schema accepts %s', (kind, path) => {
  expect(accepts(kind, read(path))).toBe(true);
});

test('an editor takes bare numbers and booleans, and marks a misspelt key', () => {
  expect(accepts('commands', 'commands: {a: {cmd: true, timeout: 5, args: true, cache: false, methods: POST}}')).toBe(
    true,
  );
  expect(accepts('commands', 'commands: {a: {cmd: id, timout: 5}}')).toBe(false);
});

test('the example policy plans over the example inventory', async () => {
  const { stdout } = await focaMulti(
    ['-i', 'inventory.yaml', '--policy', 'policy.yaml', '-a', '--plan', '--json', 'x'],
    { cwd: `${root}examples/inventory` },
  );
  expect(JSON.parse(stdout)).toMatchObject({ ignored: ['web07'], limits: [{ max: 2 }, { max: 2 }, { max: 1 }] });
});

test.each([
  ['commands', 'configuration.md'],
  ['inventory', 'hosts.md'],
  ['policy', 'rollouts.md'],
])('every key of the %s file is in docs/%s', (kind, page) => {
  const keysIn = (node) =>
    typeof node === 'object' && node
      ? [...Object.keys(node.properties ?? {}), ...Object.values(node).flatMap(keysIn)]
      : [];
  expect(keysIn(schemaOf(kind)).filter((key) => !read(`docs/${page}`).includes(`\`${key}\``))).toEqual([]);
});
