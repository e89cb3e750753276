import { once } from 'node:events';
import { existsSync, lstatSync, unlinkSync } from 'node:fs';
import { connect, type Server } from 'node:net';
import { dirname } from 'node:path';
import { DEFAULT_PORT } from '../../shared/protocol/wire.js';
import { errorCode, InputError, reasonOf } from '../../shared/text/errors.js';
import type { FocaServerOptions } from '../options.js';

const BACKLOG = 4096;
/** The system would silently truncate a longer path. */
const MAX_SOCKET_PATH = 103;

export type ListenAddress = { host: string; port: number } | { path: string } | { fd: number };

export function listenAddresses({ listenFds, socket, host, port }: FocaServerOptions): ListenAddress[] {
  if (listenFds?.length) return listenFds.map((fd) => ({ fd }));
  const tcp = { host: host || '127.0.0.1', port: port ?? DEFAULT_PORT };
  if (socket === undefined) return [tcp];
  return host === undefined && port === undefined ? [{ path: socket }] : [tcp, { path: socket }];
}

/** Removes the socket of a daemon that died. Any other file, or a socket that still answers, is left alone. */
async function removeStale(path: string): Promise<void> {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  if (!stats) return;
  if (!stats.isSocket()) throw new Error('it exists, and is not a socket');
  const probe = connect(path);
  const failure = await once(probe, 'connect').catch((error: unknown) => error);
  probe.destroy();
  if (errorCode(failure) === 'ECONNREFUSED') unlinkSync(path);
}

async function bindSocket(server: Server, path: string): Promise<void> {
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH) throw new Error(`the path is longer than ${MAX_SOCKET_PATH} bytes`);
  // Node reports a missing folder as a lack of permission.
  if (!existsSync(dirname(path))) throw new Error('its folder does not exist');
  await removeStale(path);
  // Binding is synchronous, so the socket is never open to others, even for a moment.
  const umask = process.umask(0o117);
  try {
    server.listen({ path, backlog: BACKLOG, exclusive: true });
  } finally {
    process.umask(umask);
  }
}

function describeAddress(address: ListenAddress): string {
  if ('path' in address) return address.path;
  if ('fd' in address) return `descriptor ${address.fd}`;
  return `${address.host}:${address.port}`;
}

export async function listenOn(server: Server, address: ListenAddress): Promise<void> {
  try {
    const listening = once(server, 'listening');
    const binding =
      'path' in address ? bindSocket(server, address.path) : server.listen({ ...address, backlog: BACKLOG });
    await Promise.all([listening, binding]);
  } catch (error) {
    throw new InputError(`cannot listen on ${describeAddress(address)}: ${reasonOf(error)}`);
  }
}
