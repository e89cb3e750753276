import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { Expression, MAX_HOSTS_FILE_BYTES } from '../../hosts/expression.js';
import { decodeHostFile, parseHostFile } from '../../hosts/file/host-file.js';
import { expressionsOf } from '../../hosts/selector.js';
import type { RolloutOptions } from '../../rollout/types.js';
import { readBounded, readText } from '../../text/decode.js';
import { InputError } from '../../text/errors.js';
import { formatSize, GIB, KIB } from '../../text/units.js';
import type { Warn } from '../../text/warning.js';
import type { Flags } from './flags.js';

/** A file, or standard input for `-`. */
async function readInput(path: string, maxBytes: number): Promise<Buffer> {
  if (path !== '-') return readBounded(path, maxBytes);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of process.stdin) {
    size += chunk.length;
    if (size > maxBytes) throw new InputError(`stdin is larger than the limit of ${formatSize(maxBytes)}`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** An empty list is an error: whatever should have filled it has failed. */
async function readHostList(path: string, warn: Warn): Promise<Expression[]> {
  const name = path === '-' ? 'stdin' : path;
  const text = decodeHostFile(await readInput(path, MAX_HOSTS_FILE_BYTES), name);
  const expressions = parseHostFile(text, name, warn);
  if (expressions.length === 0) throw new InputError(`${name}: it lists no hosts`);
  return expressions;
}

export function refuseSharedStdin({ hosts = [], hostsFile = [], stdin }: Flags): void {
  if ([...hosts, ...hostsFile, stdin].filter((path) => path === '-').length > 1)
    throw new InputError('stdin can be read only once');
}

export async function hostExpressions(flags: Flags, warn: Warn): Promise<Expression[]> {
  const lists: Expression[][] = [];
  for (const text of flags.hosts ?? [])
    lists.push(text === '-' ? await readHostList(text, warn) : [new Expression(text, '-w')]);
  for (const path of flags.hostsFile ?? []) lists.push(await readHostList(path, warn));
  // As in clush, -g takes several tags with commas between them.
  const tags = (flags.group ?? []).map((text) => text.replace(/(^|[,!&^]\s*)[@$]?(?![^[]*\]|[^{]*\})/g, '$1@'));
  lists.push(expressionsOf(tags, '-g'), flags.all ? [new Expression('@*', '-a')] : []);
  const include = lists.flat();
  if (include.length === 0) throw new InputError('no hosts are given; use -w, -g, -a or --hosts-file, or see --help');
  return include;
}

function defaultInventory(): string | undefined {
  const { FOCA_INVENTORY, XDG_CONFIG_HOME } = process.env;
  if (FOCA_INVENTORY) return FOCA_INVENTORY;
  const folders = [...(XDG_CONFIG_HOME ? [XDG_CONFIG_HOME] : []), join(homedir(), '.config')];
  return folders.map((folder) => join(folder, 'foca/inventory.yaml')).find((file) => existsSync(file));
}

function paramsOf(written: readonly string[]): Record<string, string | string[]> {
  const params = new Map<string, string | string[]>();
  for (const pair of written) {
    const equals = pair.indexOf('=');
    // The text is not repeated, since it may be a secret.
    if (equals < 1) throw new InputError('-p takes NAME=VALUE');
    const name = pair.slice(0, equals);
    const value = pair.slice(equals + 1);
    const earlier = params.get(name);
    params.set(name, earlier === undefined ? value : [earlier, value].flat());
  }
  return Object.fromEntries(params);
}

function tokenOf({ tokenFile }: Flags): string | undefined {
  if (tokenFile === undefined) return process.env.FOCA_TOKEN?.trim() || undefined;
  const [token, ...rest] = readText(tokenFile, 64 * KIB)
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => /^[^#]/.test(line));
  if (token === undefined || rest.length > 0)
    throw new InputError(`${tokenFile}: a token file holds one token and nothing else`);
  return token;
}

/** The flags as the library takes them, with their files read. */
export async function optionsOf(flags: Flags, onWarning: Warn): Promise<RolloutOptions> {
  return {
    ...flags,
    onWarning,
    inventory: flags.inventory ?? defaultInventory(),
    timeout: flags.timeout ?? (flags.stream ? Infinity : undefined),
    token: tokenOf(flags),
    params: paramsOf(flags.param ?? []),
    stdin: flags.stdin === undefined ? undefined : await readInput(flags.stdin, GIB),
  };
}
