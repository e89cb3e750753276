// "foca serve": starts the daemon, and connects it to signals, systemd and the control socket.
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { setFlagsFromString } from 'node:v8';
import { FocaServer } from '../../daemon/foca-server.js';
import type { FocaServerOptions } from '../../daemon/options.js';
import { reapOrphans } from '../../shared/process/native/orphans.js';
import { InputError, reasonOf } from '../../shared/text/errors.js';
import { printWarning } from '../common/messages.js';
import { activatedSockets, notifyReady } from '../common/systemd.js';
import { listenForReloads } from './control-socket.js';

export interface ServeFlags extends Omit<FocaServerOptions, 'commandsTimeout' | 'listenFds' | 'log'> {
  timeout?: number;
  serverClass?: string;
  controlSocket?: string;
}

interface ServerModule {
  default?: typeof FocaServer & { default?: typeof FocaServer };
}

/**
 * Requests leave almost nothing behind, yet under load V8 would grow its space for young objects to 32 MB, wake other
 * threads to clear it, and let old garbage reach four times what is in use. These flags prevent that. They are set
 * after start-up, because under changed flags Node would compile its own modules again.
 */
const V8_FLAGS = ['--semi-space-growth-factor=1', '--no-parallel-scavenge', '--heap-growing-percent=50'];

async function loadServerClass(file: string): Promise<typeof FocaServer> {
  const module: ServerModule = await import(pathToFileURL(resolve(file)).href).catch((error: unknown) => {
    throw new InputError(`${file}: cannot load the server class: ${reasonOf(error)}`);
  });
  // TypeScript's CommonJS output puts the default export one level down.
  const exported = module.default?.default ?? module.default;
  // This does not use instanceof, because the module may extend another installed copy of this package.
  const methods = ['start', 'reload', 'stop', 'validateRequest'] as const;
  if (exported && methods.every((name) => typeof exported.prototype?.[name] === 'function')) return exported;
  throw new InputError(`${file}: the default export must be a class that extends FocaServer`);
}

async function openControlSocket(server: FocaServer, path: string): Promise<void> {
  try {
    const control = await listenForReloads(path, () => server.reload());
    // Closing the socket removes its file.
    process.on('exit', () => control.close());
  } catch (error) {
    await server.stop(0);
    throw error;
  }
}

/** In a container with no init, whatever a command leaves behind becomes the daemon's child. */
function actAsInit(): void {
  try {
    reapOrphans();
  } catch (error) {
    const [reason] = reasonOf(error).split('\n', 1);
    const advice = 'start it under an init, as with "docker run --init" or tini';
    printWarning('foca', `this is process 1, and it cannot reap zombies without koffi (${reason}); ${advice}`);
  }
}

export async function serve({ timeout, serverClass, controlSocket, ...options }: ServeFlags): Promise<void> {
  // SIGHUP would end the process by default, and until the commands are read there is nothing to reload.
  process.on('SIGHUP', () => {});
  if (process.pid === 1) actAsInit();
  const Server = serverClass === undefined ? FocaServer : await loadServerClass(serverClass);
  const server = new Server({ ...options, commandsTimeout: timeout, listenFds: activatedSockets() });
  const started = server.start();
  // A failed reload has logged its cause.
  process.on('SIGHUP', () => started.then(() => server.reload()).catch(() => {}));
  let stopping = false;
  for (const signal of ['SIGTERM', 'SIGINT']) {
    process.on(signal, () => {
      // The exit is explicit, because a server class may hold handles of its own.
      void server.stop(stopping ? 0 : undefined).then(() => process.exit(0));
      stopping = true;
    });
  }
  await started;
  if (controlSocket !== undefined) await openControlSocket(server, controlSocket);
  await notifyReady('foca');
  for (const flag of V8_FLAGS) setFlagsFromString(flag);
}
