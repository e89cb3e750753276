// Turns the flags for hosts and credentials into the library's options, and reads the files that they name.
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { FocaClientOptions, HostQuery, HostSource } from '../../index.js';
import { readBounded } from '../../shared/text/decode.js';
import { InputError } from '../../shared/text/errors.js';
import { readTokenFile } from '../../shared/text/token-file.js';
import { formatSize, MIB } from '../../shared/text/units.js';
import type { ClientFlags } from './client-flags.js';

const MAX_HOST_FILE_BYTES = 32 * MIB;
/** Matches the start of each term of `-g`, outside brackets and braces. */
const TAG_START = /(^|[,!&^]\s*)[@$]?(?![^[]*\]|[^{]*\})/g;

/** Reads a file, or standard input for `-`. */
export async function readInput(path: string, maxBytes: number): Promise<Buffer> {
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

async function readHostFile(path: string, column: string | undefined): Promise<HostSource> {
  return { file: path === '-' ? 'stdin' : path, content: await readInput(path, MAX_HOST_FILE_BYTES), column };
}

/** A resume needs no hosts, since its journal has them. */
export async function readHostQuery(flags: ClientFlags & { resume?: string }): Promise<HostQuery> {
  const { hostsColumn: column } = flags;
  if (column !== undefined && !flags.hostsFile && !flags.hosts?.includes('-')) {
    throw new InputError('--hosts-column goes with --hosts-file or -w -; a source takes the key "hosts_column"');
  }
  const include: HostSource[] = [];
  for (const text of flags.hosts ?? []) {
    include.push(text === '-' ? await readHostFile(text, column) : { expression: text, label: '-w' });
  }
  for (const path of flags.hostsFile ?? []) include.push(await readHostFile(path, column));
  // As in clush, -g takes several tags with commas between them.
  for (const tags of flags.group ?? []) include.push({ expression: tags.replace(TAG_START, '$1@'), label: '-g' });
  if (flags.all) include.push({ expression: '@*', label: '-a' });
  if (flags.discover && include.length === 0) include.push({ expression: '@*', label: '--discover' });
  if (include.length === 0 && flags.resume === undefined) {
    throw new InputError('no hosts are given; use -w, -g, -a, --hosts-file or --discover, or see --help');
  }
  const exclude: HostSource[] = (flags.exclude ?? []).map((expression) => ({ expression, label: '-x' }));
  for (const path of flags.excludeFile ?? []) exclude.push(await readHostFile(path, undefined));
  return { include, exclude };
}

function defaultInventory(): string | undefined {
  const { FOCA_INVENTORY, XDG_CONFIG_HOME } = process.env;
  if (FOCA_INVENTORY) return FOCA_INVENTORY;
  const folders = [...(XDG_CONFIG_HOME ? [XDG_CONFIG_HOME] : []), join(homedir(), '.config')];
  return folders.map((folder) => join(folder, 'foca/inventory.yaml')).find((file) => existsSync(file));
}

function readToken({ tokenFile }: ClientFlags): string | undefined {
  return tokenFile === undefined ? process.env.FOCA_TOKEN?.trim() || undefined : readTokenFile(tokenFile);
}

export function readClientOptions(flags: ClientFlags, onWarning: FocaClientOptions['onWarning']): FocaClientOptions {
  const { port, fanout, connectTimeout, maxReply, tls, tlsCa, tlsCert, tlsKey, timeout } = flags;
  const { broker, brokerCa, brokerCreds, discover } = flags;
  return {
    ...{ port, fanout, connectTimeout, maxReply, tls, tlsCa, tlsCert, tlsKey, timeout, onWarning },
    ...{ broker, brokerCa, brokerCreds, discover },
    inventory: flags.inventory ?? defaultInventory(),
    token: readToken(flags),
  };
}

export function checkTlsFlags(flags: ClientFlags): void {
  if (flags.tls === false && (flags.tlsCa ?? flags.tlsCert ?? flags.tlsKey) !== undefined) {
    throw new InputError('--no-tls does not go with --tls-ca, --tls-cert or --tls-key');
  }
  if (flags.tls === false && flags.broker) throw new InputError('--no-tls does not go with --broker');
}

/** Reads the hosts and the client's options for a long-running program, which may read them again later. */
export async function readFleetSetup(
  flags: ClientFlags,
  warn: (message: string) => void,
): Promise<{ hosts: HostQuery; clientOptions: FocaClientOptions }> {
  checkTlsFlags(flags);
  const { hosts = [], hostsFile = [], excludeFile = [] } = flags;
  if ([...hosts, ...hostsFile, ...excludeFile].includes('-'))
    throw new InputError('the hosts cannot come from stdin; name a file');
  return { hosts: await readHostQuery(flags), clientOptions: readClientOptions(flags, ({ message }) => warn(message)) };
}
