import { setTimeout as sleep } from 'node:timers/promises';
import type { Catalog } from '../config/catalog.js';
import { loadCatalog } from '../config/load.js';
import { BackgroundLoader, type LoadRequest } from '../config/load-in-background.js';
import { DEFAULT_COMMANDS_FILE, requireCommandsFile } from '../config/missing-file.js';
import { type ChosenLauncher, chooseLauncher } from '../process/choose-launcher.js';
import type { Launcher } from '../process/launcher.js';
import { Roster } from '../process/roster.js';
import { VERSION } from '../protocol/version.js';
import { InputError, reasonOf } from '../text/errors.js';
import { millisecondsOf } from '../text/options.js';
import { Gate, refuseLostAccess, requireAccessSection } from './access/gate.js';
import { answer } from './app.js';
import type { Call } from './call.js';
import { endpointsOf } from './listen/endpoint.js';
import { Listener, type Reception } from './listen/listener.js';
import { loadTls } from './listen/tls.js';
import { MemoryBudget } from './memory.js';
import { Audit } from './observe/audit.js';
import { createLog, type Log } from './observe/log.js';
import { Metrics } from './observe/metrics.js';
import { DEFAULT_TIMEOUT_SECONDS, type FocaServerOptions, type Hook } from './options.js';
import { ReloadQueue } from './reload-queue.js';
import { ResultCache } from './run/cache.js';
import type { Execution } from './run/execution.js';
import { Queue } from './run/queue.js';
import { RateLimiter } from './run/rate-limit.js';
import { Runs } from './run/runs.js';
import type { Loaded, State } from './state.js';

/** After the last command has ended, how long callers get to read their replies. */
const LAST_REPLIES_MS = 2000;
const STOP_POLL_MS = 10;

function loadRequestOf(options: FocaServerOptions): LoadRequest {
  const { commandsFile = DEFAULT_COMMANDS_FILE, commandsTimeout = DEFAULT_TIMEOUT_SECONDS } = options;
  return { file: commandsFile, options: { timeoutMs: millisecondsOf('commandsTimeout', commandsTimeout) } };
}

function loadedFrom(catalog: Catalog, options: FocaServerOptions): Loaded {
  const tls = loadTls(options);
  return { catalog, gate: new Gate(catalog, tls?.authorities), cache: new ResultCache(), tls };
}

/** A running daemon: its start, its reloads and its stop. */
export class Daemon implements State {
  readonly startedAt = Date.now();
  lastReload = { at: new Date(), ok: true };
  readonly log: Log;
  readonly audit: Audit;
  readonly queue: Queue;
  readonly launcher: Launcher;
  readonly fallback: string | undefined;
  readonly metrics = new Metrics();
  readonly rateLimiter = new RateLimiter();
  readonly runs = new Runs();
  readonly uploads = new MemoryBudget('uploads');
  readonly replies = new MemoryBudget('replies that callers have not read');
  readonly executions = new Roster<Execution>();
  readonly abandoned = new Set<Call>();
  readonly listeners: Listener[] = [];
  readonly #sweeper = setInterval(() => this.runs.sweep(), 60_000).unref();
  readonly #loader = new BackgroundLoader();
  readonly #reloads = new ReloadQueue(() => this.#reloadNow());
  #graceEnds = Infinity;
  #stopped: Promise<void> | undefined;

  static async start(options: FocaServerOptions, hook: () => Hook | undefined): Promise<Daemon> {
    const request = loadRequestOf(options);
    requireCommandsFile(request.file);
    const loaded = loadedFrom(loadCatalog(request.file, request.options), options);
    const daemon = new Daemon(options, hook, loaded, await chooseLauncher(options.launcher ?? 'auto'));
    try {
      daemon.audit.reopen();
      await daemon.#listen();
    } catch (error) {
      await daemon.stop(0);
      throw error;
    }
    return daemon;
  }

  private constructor(
    readonly options: FocaServerOptions,
    readonly hook: () => Hook | undefined,
    public loaded: Loaded,
    { launcher, fallback }: ChosenLauncher,
  ) {
    this.log = createLog(options.debug ?? false, options.log);
    this.audit = new Audit(options.auditLog, this.log);
    this.queue = new Queue(loaded.catalog.limits);
    this.launcher = launcher;
    this.fallback = fallback;
  }

  async reload(call?: Call): Promise<void> {
    if (this.#stopped) throw new InputError('the daemon is stopping');
    try {
      await this.#reloads.request();
      this.audit.reloaded(call, undefined);
    } catch (error) {
      this.audit.reloaded(call, reasonOf(error));
      throw error;
    }
  }

  /** A later call can shorten the grace. */
  stop(graceMs: number): Promise<void> {
    this.#graceEnds = Math.min(this.#graceEnds, performance.now() + graceMs);
    this.#stopped ??= this.#windDown();
    return this.#stopped;
  }

  async #reloadNow(): Promise<void> {
    try {
      // This comes first, so that a broken commands file cannot keep a rotated audit log in use.
      this.audit.reopen();
      const loaded = loadedFrom(await this.#loader.load(loadRequestOf(this.options)), this.options);
      if (this.#stopped) throw new InputError('the daemon is stopping');
      this.#refuseOpenDoor(loaded);
      refuseLostAccess(this.loaded.catalog, loaded.catalog);
      this.#switchTo(loaded);
      this.lastReload = { at: new Date(), ok: true };
    } catch (error) {
      this.lastReload = { at: new Date(), ok: false };
      this.log.error(`not reloaded; the old commands still serve: ${reasonOf(error)}`);
      throw error;
    }
  }

  #switchTo(loaded: Loaded): void {
    const { commands, limits, access } = loaded.catalog;
    for (const listener of this.listeners) listener.renew(loaded.tls);
    if (this.loaded.catalog.access && !access)
      this.log.warn('"access" is gone, so every local user may run every command');
    this.loaded = loaded;
    this.rateLimiter.setLimits((name) => commands.get(name)?.rateLimit);
    this.queue.reloaded(limits);
    this.metrics.retain(commands);
    this.#warn();
    this.log.info({ commands: commands.size }, 'commands reloaded');
  }

  async #listen(): Promise<void> {
    const reception: Reception = {
      log: this.log,
      answer: (call) => answer(this, call),
      refusedUnread: ({ address }, refusal) => {
        this.audit.refusedUnread(address, refusal);
        this.metrics.answered(undefined, refusal.outcome);
        this.log.info({ address, outcome: refusal.outcome, reason: refusal.message }, 'request');
      },
    };
    for (const endpoint of endpointsOf(this.options)) {
      const listener = new Listener('path' in endpoint ? undefined : this.loaded.tls, reception);
      await listener.listen(endpoint);
      this.listeners.push(listener);
      this.#refuseOpenDoor(this.loaded);
    }
    this.#warn();
    const { listenFds, host, port, socket } = this.options;
    if (listenFds?.length && (host ?? port ?? socket) !== undefined) {
      this.log.warn('the sockets that were passed in are used, and --host, --port and --socket are not');
    }
    if (this.fallback !== undefined)
      this.log.warn(`using the portable launcher, because the native one failed: ${this.fallback}`);
    const about = {
      commands: this.loaded.catalog.commands.size,
      launcher: this.launcher.name,
      validateRequest: this.hook() !== undefined,
      pid: process.pid,
      version: VERSION,
    };
    for (const { url } of this.listeners) this.log.info({ url, ...about }, 'listening');
  }

  #refuseOpenDoor({ catalog }: Loaded): void {
    const exposed = this.listeners.find((listener) => listener.exposed);
    if (exposed) requireAccessSection(catalog, exposed.url);
  }

  #warn(): void {
    const { catalog, tls } = this.loaded;
    for (const warning of catalog.warnings) this.log.warn(warning);
    const exposed = this.listeners.some((listener) => listener.exposed);
    for (const { name, certNames, tokenHashes } of catalog.access ?? []) {
      if (certNames && !tls?.context.ca) this.log.warn(`access entry "${name}" admits nobody without --tls-ca`);
      if (tokenHashes && exposed && !tls)
        this.log.warn(`the token of "${name}" crosses the network in clear; use --tls-cert`);
    }
    if (tls && tls.expiresAt < Date.now()) this.log.warn(`the certificate in ${this.options.tlsCert} has expired`);
  }

  async #windDown(): Promise<void> {
    clearInterval(this.#sweeper);
    const closed = this.listeners.map((listener) => listener.close());
    this.queue.close();
    if (this.executions.size > 0)
      this.log.info({ running: this.queue.running }, 'stopping; waiting for running commands');
    while (this.executions.size > 0) {
      if (performance.now() >= this.#graceEnds)
        for (const each of this.executions) each.cancel('the daemon is stopping');
      await sleep(STOP_POLL_MS);
    }
    const deadline = performance.now() + LAST_REPLIES_MS;
    while (this.listeners.some(({ replying }) => replying) && performance.now() < deadline) await sleep(STOP_POLL_MS);
    for (const { sockets } of this.listeners) for (const socket of sockets) socket.destroy();
    await Promise.all(closed);
    this.audit.close();
  }
}
