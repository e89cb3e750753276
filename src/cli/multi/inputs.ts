// Reads what the flags name: host files, the token, parameters and standard input.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { FocaClientOptions, HostQuery, HostSource } from '../../index.js';
import { readBounded } from '../../text/decode.js';
import { InputError } from '../../text/errors.js';
import { readTokenFile } from '../../text/token-file.js';
import { formatSize, GIB, MIB } from '../../text/units.js';
import type { CommandLine } from './command-line.js';
import type { Flags } from './flags.js';

const MAX_HOST_FILE_BYTES = 32 * MIB;
/** The start of each term of `-g`, outside brackets and braces. */
const TAG_START = /(^|[,!&^]\s*)[@$]?(?![^[]*\]|[^{]*\})/g;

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

async function hostFile(path: string): Promise<HostSource> {
  return { file: path === '-' ? 'stdin' : path, content: await readInput(path, MAX_HOST_FILE_BYTES) };
}

export function refuseSharedStdin({ hosts = [], hostsFile = [], stdin }: Flags): void {
  const readers = [...hosts, ...hostsFile, stdin].filter((path) => path === '-');
  if (readers.length > 1) throw new InputError('stdin can be read only once');
}

export async function hostQueryOf(flags: Flags): Promise<HostQuery> {
  const include: HostSource[] = [];
  for (const text of flags.hosts ?? []) {
    include.push(text === '-' ? await hostFile(text) : { expression: text, label: '-w' });
  }
  for (const path of flags.hostsFile ?? []) include.push(await hostFile(path));
  // As in clush, -g takes several tags with commas between them.
  for (const tags of flags.group ?? []) include.push({ expression: tags.replace(TAG_START, '$1@'), label: '-g' });
  if (flags.all) include.push({ expression: '@*', label: '-a' });
  if (flags.discover && include.length === 0) include.push({ expression: '@*', label: '--discover' });
  if (include.length === 0 && flags.resume === undefined) {
    throw new InputError('no hosts are given; use -w, -g, -a, --hosts-file or --discover, or see --help');
  }
  return { include, exclude: (flags.exclude ?? []).map((expression) => ({ expression, label: '-x' })) };
}

function defaultInventory(): string | undefined {
  const { FOCA_INVENTORY, XDG_CONFIG_HOME } = process.env;
  if (FOCA_INVENTORY) return FOCA_INVENTORY;
  const folders = [...(XDG_CONFIG_HOME ? [XDG_CONFIG_HOME] : []), join(homedir(), '.config')];
  return folders.map((folder) => join(folder, 'foca/inventory.yaml')).find((file) => existsSync(file));
}

function tokenOf({ tokenFile }: Flags): string | undefined {
  return tokenFile === undefined ? process.env.FOCA_TOKEN?.trim() || undefined : readTokenFile(tokenFile);
}

export function clientOptionsOf(flags: Flags, onWarning: FocaClientOptions['onWarning']): FocaClientOptions {
  const { port, fanout, connectTimeout, maxReply, tls, tlsCa, tlsCert, tlsKey, legacy } = flags;
  const { broker, brokerCa, brokerCreds, discover } = flags;
  return {
    ...{ port, fanout, connectTimeout, maxReply, tls, tlsCa, tlsCert, tlsKey, legacy, onWarning },
    ...{ broker, brokerCa, brokerCreds, discover },
    inventory: flags.inventory ?? defaultInventory(),
    timeout: flags.timeout ?? (flags.stream ? Infinity : undefined),
    token: tokenOf(flags),
  };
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

export async function inputOf({ param = [], stdin }: Flags): Promise<CommandLine['input']> {
  return { params: paramsOf(param), stdin: stdin === undefined ? undefined : await readInput(stdin, GIB) };
}
