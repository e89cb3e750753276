import { dirname, resolve } from 'node:path';
import * as z from 'zod/mini';
import { splitWords } from '../protocol/words.js';
import { InputError, reasonOf } from '../text/errors.js';
import { quoted } from '../text/printable.js';
import { parseDuration } from '../text/units.js';
import { type KeyPath, YamlDocument } from '../yaml/document.js';
import { duration, type Field, list, named, oneOrMore, optional, scalar, section, text } from '../yaml/fields.js';
import { validate } from '../yaml/validate.js';
import { Expression, MAX_HOSTS_FILE_BYTES } from './expression.js';
import type { Inventory, Source, Tag } from './inventory.js';

const SOURCE_TIMEOUT_MS = 30_000;

type TagTree = string[] | { [value: string]: TagTree };

const tagTree: Field<TagTree> = z.lazy(() => z.union([oneOrMore(text), named(tagTree)]));

export const tagsField = optional(named(tagTree), 'Tags: each a list of host expressions, or a map of further tags');

const source = section({
  cmd: z.union([text, list(text)]),
  cache: optional(
    scalar('a time such as 60 or 5m', parseDuration, { type: ['number', 'string'] }),
    'How long its answer is reused',
  ),
  timeout: optional(duration, 'How long it may take; 30 seconds by default'),
});

export const inventorySchema = section({
  tag: tagsField,
  ignore: optional(z.nullable(oneOrMore(text)), 'Hosts that are never targeted'),
  sources: optional(named(source), 'Programs that print hosts: @NAME:GROUP runs cmd with GROUP as its last argument'),
});

function expressionsAt(document: YamlDocument, path: KeyPath, texts: readonly string[]): Expression[] {
  return texts.map((written, index) => new Expression(written, document.where([...path, index])));
}

function checkName(document: YamlDocument, path: KeyPath): void {
  const name = String(path.at(-1));
  if (/^[\p{L}\p{N}_][\p{L}\p{N}_-]*$/u.test(name)) return;
  throw new InputError(
    `${document.where(path, 'key')}: ${quoted(name)} cannot be a name here; use letters, digits, _ and -`,
  );
}

/** The `tag` section of an inventory or a policy. */
export function defineTags(document: YamlDocument, trees: Record<string, TagTree> = {}): Map<string, Tag> {
  const tags = new Map<string, Tag>();
  const define = (names: readonly string[], tree: TagTree): string => {
    const path = ['tag', ...names];
    checkName(document, path);
    const values = Array.isArray(tree)
      ? []
      : Object.entries(tree).map(([value, inner]) => define([...names, value], inner));
    tags.set(names.join('.'), { values, expressions: Array.isArray(tree) ? expressionsAt(document, path, tree) : [] });
    return names.join('.');
  };
  for (const [name, tree] of Object.entries(trees)) define([name], tree);
  return tags;
}

function defineSource(document: YamlDocument, name: string, keys: z.output<typeof source>): Source {
  checkName(document, ['sources', name]);
  const cwd = dirname(resolve(document.name));
  try {
    const [program, ...args] = typeof keys.cmd === 'string' ? splitWords(keys.cmd) : keys.cmd;
    if (!program) throw new Error('it names no program');
    const argv = [program.includes('/') ? resolve(cwd, program) : program, ...args];
    return { name, argv, cwd, timeoutMs: keys.timeout ?? SOURCE_TIMEOUT_MS, cacheMs: keys.cache ?? 0 };
  } catch (error) {
    throw new InputError(`${document.where(['sources', name, 'cmd'])}: in "cmd", ${reasonOf(error)}`);
  }
}

export function readInventory(file: string): Inventory {
  const document = YamlDocument.read(file, MAX_HOSTS_FILE_BYTES);
  const { tag, ignore, sources = {} } = validate(document, inventorySchema);
  return {
    tags: defineTags(document, tag),
    ignore: expressionsAt(document, ['ignore'], ignore ?? []),
    sources: new Map(Object.entries(sources).map(([name, keys]) => [name, defineSource(document, name, keys)])),
  };
}
