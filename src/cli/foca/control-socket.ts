// Both ends of the socket through which `foca reload` learns how a reload went, which a signal cannot report. The
// request is the line "reload". The answer is the line "ok", or the line "failed" and then the reason.
import { connect, createServer, type Server, type Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import { listenOn } from '../../daemon/listen/address.js';
import { errorCode, InputError, reasonOf } from '../../shared/text/errors.js';
import { formatDuration } from '../../shared/text/units.js';

/** Where the systemd unit puts the socket. */
export const SERVICE_CONTROL_SOCKET = '/run/foca/control.sock';

const REQUEST = 'reload\n';
const OK = 'ok\n';
const FAILED = 'failed\n';
const MAX_CONNECTIONS = 16;
const TIMEOUT_MS = 80_000;

function handleConnection(socket: Socket, reload: () => Promise<void>): void {
  socket.on('error', () => {}).setTimeout(TIMEOUT_MS, () => socket.destroy());
  socket.once('data', async (request: Buffer) => {
    try {
      if (String(request) !== REQUEST) throw new Error('the only request here is "reload"');
      await reload();
      socket.write(OK);
    } catch (error) {
      socket.write(FAILED + reasonOf(error));
    }
    socket.destroySoon();
  });
}

export async function listenForReloads(path: string, reload: () => Promise<void>): Promise<Server> {
  const server = createServer((socket) => handleConnection(socket, reload));
  server.maxConnections = MAX_CONNECTIONS;
  await listenOn(server, { path });
  // A connection that cannot be accepted fails for its client, and must not end the daemon.
  return server.on('error', () => {});
}

/** Resolves once the daemon serves the new commands. */
export async function requestReload(path: string): Promise<void> {
  const socket = connect(path);
  socket.setTimeout(TIMEOUT_MS, () => socket.destroy(new Error(`no answer within ${formatDuration(TIMEOUT_MS)}`)));
  socket.write(REQUEST);
  const reply = await text(socket).catch((error: unknown) => {
    const nobodyListens = ['ENOENT', 'ECONNREFUSED'].includes(errorCode(error) ?? '');
    const hint = nobodyListens ? '; is a daemon running with this --control-socket?' : '';
    throw new InputError(`${path}: cannot ask the daemon to reload: ${reasonOf(error)}${hint}`);
  });
  if (reply === OK) return;
  if (reply.startsWith(FAILED)) {
    throw new InputError(`not reloaded; the old commands still serve:\n${reply.slice(FAILED.length)}`);
  }
  throw new InputError(`${path}: the daemon did not say whether it reloaded; see its log`);
}
