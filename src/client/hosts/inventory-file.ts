// Reads and checks an inventory. A policy's `tag` section is read here too.

import { dirname, resolve } from 'node:path';
import * as z from 'zod/mini';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import { parseDuration } from '../../shared/text/units.js';
import { splitWords } from '../../shared/text/words.js';
import type { KeyPath, YamlDocument } from '../../shared/yaml/document.js';
import {
  duration,
  type Field,
  list,
  named,
  oneOrMore,
  optional,
  scalar,
  section,
  text,
} from '../../shared/yaml/fields.js';
import { validate } from '../../shared/yaml/validate.js';
import { clientSection, defineClient } from './client-section.js';
import { Expression } from './expression.js';
import type { Inventory, Source, Tag } from './inventory.js';
import { readHostsYaml } from './yaml-file.js';

const SOURCE_TIMEOUT_MS = 30_000;

type TagTree = string[] | { [value: string]: TagTree };

const tagTree: Field<TagTree> = z.lazy(() => z.union([oneOrMore(text), named(tagTree)]));

export const tagsField = optional(
  z.nullable(named(tagTree)),
  'Tags: each a list of host expressions, or a map of further tags',
);

const source = section({
  cmd: z.union([text, list(text)]),
  cache: optional(
    scalar('a time such as 60 or 5m', parseDuration, { type: ['number', 'string'] }),
    'How long its answer is reused',
  ),
  timeout: optional(duration, 'How long it may take; 30 seconds by default'),
  hosts_column: optional(text, 'If it prints a table, the name of the column that holds the hosts'),
});

export const inventorySchema = section({
  client: optional(
    z.nullable(clientSection),
    'Defaults for every front end. A flag wins, and paths are relative to this file',
  ),
  tag: tagsField,
  ignore: optional(z.nullable(oneOrMore(text)), 'Hosts that are never targeted'),
  sources: optional(
    z.nullable(named(source)),
    'Programs that print hosts: @NAME:GROUP runs cmd with GROUP as its last argument',
  ),
});

export function expressionsAt(document: YamlDocument, path: KeyPath, texts: readonly string[]): Expression[] {
  // A single item may be written without a list, and its position is then that of the value.
  const isAlone = document.where([...path, 0]) === document.where(path, 'key');
  return texts.map((written, index) => {
    const where = document.where(isAlone ? path : [...path, index]);
    // A comma at the end of an item is a habit from JSON.
    return new Expression(written.replace(/,\s*$/, ''), where);
  });
}

function checkName(document: YamlDocument, path: KeyPath, name: string): void {
  if (/^[\p{L}\p{N}_][\p{L}\p{N}_-]*$/u.test(name)) return;
  throw new InputError(
    `${document.where(path, 'key')}: ${quoted(name)} cannot be a name here; use letters, digits, _ and -`,
  );
}

/** The `tag` section of an inventory or a policy. As in Pogo, the key `colo.usa` is the value `usa` of `colo`. */
export function defineTags(document: YamlDocument, trees: Record<string, TagTree>): Map<string, Tag> {
  const tags = new Map<string, { values: string[]; expressions: Expression[] }>();
  const listed = new Set<string>();
  const refuse = (path: KeyPath, message: string): never => {
    throw new InputError(`${document.where(path, 'key')}: ${message}`);
  };
  const declare = (path: KeyPath, parent: string | undefined, part: string): string => {
    checkName(document, path, part);
    if (parent !== undefined && listed.has(parent))
      refuse(path, `the tag ${quoted(parent)} lists hosts, so it cannot have values too; move its hosts to a value`);
    const name = parent === undefined ? part : `${parent}.${part}`;
    if (tags.has(name)) return name;
    tags.set(name, { values: [], expressions: [] });
    if (parent !== undefined) tags.get(parent)?.values.push(name);
    return name;
  };
  const define = (path: KeyPath, parent: string | undefined, key: string, tree: TagTree): void => {
    const [first = '', ...rest] = key.split('.');
    const name = rest.reduce((above, part) => declare(path, above, part), declare(path, parent, first));
    if (!Array.isArray(tree)) {
      for (const [value, inner] of Object.entries(tree)) define([...path, value], name, value, inner);
      return;
    }
    if (listed.has(name) || tags.get(name)?.values.length)
      refuse(path, `the tag ${quoted(name)} is already defined; list its hosts in one place`);
    listed.add(name);
    tags.set(name, { values: [], expressions: expressionsAt(document, path, tree) });
  };
  for (const [key, tree] of Object.entries(trees)) define(['tag', key], undefined, key, tree);
  return tags;
}

function defineSource(document: YamlDocument, name: string, keys: z.output<typeof source>): Source {
  checkName(document, ['sources', name], name);
  const cwd = dirname(resolve(document.name));
  try {
    const [program, ...args] = typeof keys.cmd === 'string' ? splitWords(keys.cmd) : keys.cmd;
    if (!program) throw new Error('it names no program');
    const argv = [program.includes('/') ? resolve(cwd, program) : program, ...args];
    const { timeout: timeoutMs = SOURCE_TIMEOUT_MS, cache: cacheMs = 0, hosts_column: hostsColumn } = keys;
    return { name, argv, cwd, timeoutMs, cacheMs, hostsColumn };
  } catch (error) {
    throw new InputError(`${document.where(['sources', name, 'cmd'])}: in "cmd", ${reasonOf(error)}`);
  }
}

export function readInventory(given: string | object): Inventory {
  const document = readHostsYaml(given, 'inventory');
  const { client: clientKeys, tag, ignore, sources } = validate(document, inventorySchema);
  return {
    client: clientKeys ? defineClient(document, clientKeys) : undefined,
    tags: defineTags(document, tag ?? {}),
    ignore: expressionsAt(document, ['ignore'], ignore ?? []),
    sources: new Map(Object.entries(sources ?? {}).map(([name, keys]) => [name, defineSource(document, name, keys)])),
  };
}
