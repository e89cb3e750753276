import { readBounded } from '../../shared/text/decode.js';
import { InputError } from '../../shared/text/errors.js';
import { checkOptions } from '../../shared/text/options.js';
import type { Warn } from '../../shared/text/warning.js';
import { Expression, MAX_HOSTS_FILE_BYTES } from './expression.js';
import { decodeHostFile, parseHostFile } from './file/host-file.js';

/** An expression, an expression with the name that errors call it by, or a host file. */
export type HostSource = string | { readonly expression: string; readonly label: string } | HostFile;

interface HostFile {
  /** The file's path. With `content`, it only names the file in errors. */
  readonly file: string;
  readonly content?: Uint8Array | string | undefined;
  /** The file is a table, and the column of this name holds the hosts. */
  readonly column?: string | undefined;
}

export type HostSources = HostSource | readonly HostSource[];

export interface HostQuery {
  readonly include: HostSources;
  readonly exclude?: HostSources | undefined;
}

export interface HostSelection {
  readonly hosts: readonly string[];
  /** The hosts that were selected, but are in the inventory's `ignore`. */
  readonly ignored: readonly string[];
  /** After a discovery: the hosts that the inventory alone would have added, and that did not answer. */
  readonly absent: readonly string[];
}

/** Which hosts are meant: expressions and host files, with or without some to leave out, or an earlier selection. */
export type Hosts = HostSources | HostQuery | HostSelection;

export function isSelection(hosts: Hosts): hosts is HostSelection {
  return typeof hosts === 'object' && hosts !== null && 'ignored' in hosts;
}

/** An empty file is an error: whatever should have filled it has failed. */
function expressionsInFile({ file, content, column }: HostFile, warn: Warn): Expression[] {
  const given = typeof content === 'string' ? Buffer.from(content) : content;
  const bytes = given ?? readBounded(file, MAX_HOSTS_FILE_BYTES);
  const expressions = parseHostFile(decodeHostFile(bytes, file, column), file, warn, column);
  if (expressions.length === 0) throw new InputError(`${file}: it lists no hosts`);
  return expressions;
}

function expressionsIn(source: HostSource, label: string, warn: Warn): Expression[] {
  if (typeof source === 'string') return [new Expression(source, label)];
  const isObject = typeof source === 'object' && source !== null;
  if (isObject && 'file' in source && source.file !== undefined) {
    checkOptions(source, { file: 'a string', content: 'a string or bytes', column: 'a string' });
    return expressionsInFile(source, warn);
  }
  if (isObject && 'expression' in source && source.expression !== undefined) {
    checkOptions(source, { expression: 'a string', label: 'a string' });
    return [new Expression(source.expression, source.label ?? label)];
  }
  throw new InputError(`${label} must be a string or a list of strings, or objects with "expression" or "file"`);
}

/** `label` names plain strings in errors. */
export function parseSources(sources: HostSources, label: string, warn: Warn): Expression[] {
  return [sources].flat().flatMap((source) => expressionsIn(source, label, warn));
}

export interface ParsedQuery {
  readonly include: readonly Expression[];
  readonly exclude: readonly Expression[];
}

export function parseQuery(hosts: Hosts, warn: Warn): ParsedQuery {
  if (isSelection(hosts)) return parseQuery(hosts.hosts, warn);
  const isQuery = typeof hosts === 'object' && hosts !== null && 'include' in hosts;
  if (!isQuery) return { include: parseSources(hosts, 'hosts', warn), exclude: [] };
  // A misspelt "exclude" must not be passed over.
  checkOptions(hosts, { include: 'hosts', exclude: 'hosts' });
  return {
    include: parseSources(hosts.include, 'include', warn),
    exclude: parseSources(hosts.exclude ?? [], 'exclude', warn),
  };
}
