import { InputError } from '../shared/text/errors.js';
import { checkOptions, type OptionKinds } from '../shared/text/options.js';
import { Daemon } from './daemon.js';
import { DEFAULT_GRACE_SECONDS, type FocaServerOptions } from './options.js';
import type { Hook, RequestContext, Verdict } from './validate-request.js';

const OPTIONS: OptionKinds<FocaServerOptions> = {
  commandsFile: 'a string',
  host: 'a string',
  port: 'a number',
  socket: 'a string',
  listenFds: 'a list',
  commandsTimeout: 'a number',
  auditLog: 'a string',
  stateDir: 'a string',
  tlsCert: 'a string',
  tlsKey: 'a string',
  tlsCa: 'a string',
  broker: 'a string or a list of strings',
  brokerCa: 'a string',
  brokerCreds: 'a string',
  launcher: 'a string',
  debug: 'a boolean',
  log: 'a function',
};

/**
 * The daemon, as a class to embed or extend. It installs no signal handler for SIGHUP or SIGTERM.
 *
 * ```ts
 * const server = new FocaServer({ commandsFile: 'commands.yaml', port: 0 });
 * await server.start();
 * console.log(server.url);
 * await server.stop();
 * ```
 */
export class FocaServer {
  readonly #options: FocaServerOptions;
  #starting: Promise<Daemon> | undefined;
  #daemon: Daemon | undefined;

  constructor(options: FocaServerOptions = {}) {
    checkOptions(options, OPTIONS);
    if (!['auto', 'native', 'portable'].includes(options.launcher ?? 'auto')) {
      throw new InputError('launcher must be auto, native or portable');
    }
    this.#options = { ...options };
  }

  /** Where it listens, such as `http://127.0.0.1:6666` or `unix:/run/foca/foca.sock`. Throws unless it is started. */
  get url(): string {
    return this.#running().listeners[0]?.transport.url ?? '';
  }

  /**
   * Override this to add a check of your own. It is asked after `access` and the checks on input, before every
   * execution, cache hit and request for a remembered run. Any answer but `true`, an exception, or five seconds without
   * an answer gives a 403.
   */
  validateRequest(_command: string, _request: Request, _context: RequestContext): Verdict | Promise<Verdict> {
    return true;
  }

  /** Loads the commands and listens. Rejects with a message fit to print. */
  async start(): Promise<void> {
    if (this.#starting) throw new Error('The server is already started');
    // The default always agrees, so it is not worth building a `Request` for it.
    const hook = (): Hook | undefined =>
      this.validateRequest === ALWAYS_VALID ? undefined : (...args) => this.validateRequest(...args);
    this.#starting = Daemon.start(this.#options, hook);
    try {
      this.#daemon = await this.#starting;
    } catch (error) {
      this.#starting = undefined;
      throw error;
    }
  }

  /** Reads the commands and TLS files again and reopens the audit log. If it rejects, the old ones still serve. */
  async reload(): Promise<void> {
    await this.#running().reload();
  }

  /** Stops accepting, gives running commands `graceSeconds` to finish, and ends the rest. */
  async stop(graceSeconds: number = DEFAULT_GRACE_SECONDS): Promise<void> {
    const starting = this.#starting;
    const daemon = await starting?.catch(() => undefined);
    await daemon?.stop(graceSeconds > 0 ? graceSeconds * 1000 : 0);
    if (this.#starting !== starting) return;
    this.#starting = undefined;
    this.#daemon = undefined;
  }

  #running(): Daemon {
    if (!this.#daemon) throw new Error('The server is not started');
    return this.#daemon;
  }
}

const ALWAYS_VALID = FocaServer.prototype.validateRequest;
