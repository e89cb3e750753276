import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type ChosenLauncher, chooseLauncher } from '../shared/process/choose-launcher.js';
import type { Launcher } from '../shared/process/launcher.js';
import { VERSION } from '../shared/protocol/version.js';
import { ArraySet } from '../shared/runtime/array-set.js';
import { InputError, reasonOf } from '../shared/text/errors.js';
import { parseSecondsOption } from '../shared/text/options.js';
import { handleCall } from './app.js';
import type { HostTransport } from './broker/host-transport.js';
import { loadCatalog } from './catalog/load.js';
import { BackgroundLoader, type LoadRequest } from './catalog/load-in-background.js';
import { DEFAULT_COMMANDS_FILE, requireCommandsFile } from './catalog/missing-file.js';
import { configWarnings, type LoadedConfig, loadConfig } from './config/load-config.js';
import { refuseLostAccess, requireAccessSection } from './config/require-access.js';
import type { DaemonState } from './daemon-state.js';
import { MemoryBudget } from './limits/memory-budget.js';
import { OutputBudget } from './limits/output-budget.js';
import { type CallHandlers, Listener } from './listen/listener.js';
import { socketTransports } from './listen/socket-transport.js';
import type { Transport } from './listen/transport.js';
import { readBootId, readMachineId } from './machine.js';
import { Audit } from './observe/audit.js';
import { createLog, type Log } from './observe/log.js';
import { Metrics } from './observe/metrics.js';
import { DEFAULT_TIMEOUT_SECONDS, type FocaServerOptions } from './options.js';
import { revokeLostRights } from './request/after-reload.js';
import type { Call } from './request/call.js';
import type { Execution } from './request/execution.js';
import { RateLimiter } from './request/rate-limit.js';
import { maskReloadError } from './routes/reload-fault.js';
import { ExecutionQueue } from './run/queue.js';
import { RunStore } from './store/run-store.js';
import type { Hook } from './validate-request.js';

/** How long callers get to read their replies after the last command has ended. */
const LAST_REPLIES_MS = 2000;
const STOP_POLL_MS = 10;

function createLoadRequest(options: FocaServerOptions): LoadRequest {
  const { commandsFile = DEFAULT_COMMANDS_FILE, commandsTimeout = DEFAULT_TIMEOUT_SECONDS } = options;
  return { file: commandsFile, options: { timeoutMs: parseSecondsOption('commandsTimeout', commandsTimeout) } };
}

/**
 * Runs one reload at a time. Requests that come meanwhile share the next reload, so that it reads the files after they
 * asked.
 */
class ReloadQueue {
  #current: Promise<unknown> = Promise.resolve();
  #next: Promise<void> | undefined;

  constructor(readonly reload: () => Promise<void>) {}

  request(): Promise<void> {
    this.#next ??= this.#current.then(() => {
      this.#next = undefined;
      const running = this.reload();
      this.#current = running.catch(() => {});
      return running;
    });
    return this.#next;
  }
}

/** A running daemon. It owns the state that requests use, and starts, reloads and stops. */
export class Daemon implements DaemonState {
  readonly startedAt = Date.now();
  readonly instance = randomUUID();
  readonly bootId = readBootId();
  readonly machineId = readMachineId();
  lastReload: DaemonState['lastReload'] = { at: new Date() };
  readonly log: Log;
  readonly audit: Audit;
  readonly queue: ExecutionQueue;
  readonly launcher: Launcher;
  readonly launcherFallback: string | undefined;
  readonly metrics = new Metrics();
  readonly rateLimiter = new RateLimiter();
  runs = new RunStore();
  readonly uploads = new MemoryBudget('uploads');
  readonly replies = new MemoryBudget('replies that callers have not read');
  readonly outputs: OutputBudget;
  readonly executions = new ArraySet<Execution>();
  readonly abandoned = new Set<Call>();
  readonly listeners: Listener[] = [];
  broker: HostTransport | undefined;
  readonly #monotonicStart = performance.now();
  readonly #sweeper = setInterval(() => this.runs.sweep(), 60_000).unref();
  readonly #loader = new BackgroundLoader();
  readonly #reloads = new ReloadQueue(() => this.#reloadNow());
  #graceEndsAt = Infinity;
  #stopped: Promise<void> | undefined;

  static async start(
    options: FocaServerOptions,
    hook: () => Hook | undefined,
    transports: readonly Transport[] = socketTransports(options),
  ): Promise<Daemon> {
    const request = createLoadRequest(options);
    requireCommandsFile(request.file);
    const config = loadConfig(loadCatalog(request.file, request.options), options);
    const daemon = new Daemon(options, hook, config, await chooseLauncher(options.launcher ?? 'auto'));
    try {
      daemon.audit.reopen();
      await daemon.#prepareBroker();
      if (options.stateDir) await daemon.#keepRunsIn(options.stateDir);
      await daemon.#listen(transports);
    } catch (error) {
      await daemon.stop(0);
      throw error;
    }
    return daemon;
  }

  private constructor(
    readonly options: FocaServerOptions,
    readonly hook: () => Hook | undefined,
    public config: LoadedConfig,
    { launcher, fallback }: ChosenLauncher,
  ) {
    this.log = createLog(options.debug ?? false, options.log);
    this.audit = new Audit(options.auditLog, this.log);
    this.outputs = new OutputBudget(this.replies, this.log);
    this.queue = new ExecutionQueue(config.catalog.limits);
    this.launcher = launcher;
    this.launcherFallback = fallback;
  }

  get uptimeMs(): number {
    return performance.now() - this.#monotonicStart;
  }

  get openConnections(): number {
    return this.listeners.reduce((sum, { streams, halfClosed }) => sum + streams.size - halfClosed.size, 0);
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

  /** Gives running commands `graceMs` to finish, and then ends them. A later call can shorten that time. */
  stop(graceMs: number): Promise<void> {
    this.#graceEndsAt = Math.min(this.#graceEndsAt, performance.now() + graceMs);
    this.#stopped ??= this.#shutDown();
    return this.#stopped;
  }

  async #prepareBroker(): Promise<void> {
    if (!this.config.broker) return;
    const { HostTransport } = await import('./broker/host-transport.js');
    this.broker = new HostTransport(this.config.broker, this.log);
  }

  async #keepRunsIn(stateDir: string): Promise<void> {
    const { RunArchive } = await import('./store/disk/run-archive.js');
    this.runs = new RunStore(await RunArchive.open(stateDir, this.log));
  }

  async #reloadNow(): Promise<void> {
    try {
      // This comes first, so that a broken commands file cannot keep a rotated audit log in use.
      this.audit.reopen();
      const config = loadConfig(await this.#loader.load(createLoadRequest(this.options)), this.options);
      if (this.#stopped) throw new InputError('the daemon is stopping');
      this.#requireAccessIfExposed(config);
      refuseLostAccess(this.config.catalog, config.catalog);
      const renewLogin = this.#prepareRenewal(config);
      this.#switchTo(config);
      renewLogin?.();
      this.lastReload = { at: new Date() };
    } catch (error) {
      this.lastReload = { at: new Date(), fault: maskReloadError(reasonOf(error)) };
      this.log.error(`not reloaded; the old commands still serve: ${reasonOf(error)}`);
      throw error;
    }
  }

  #prepareRenewal({ broker, tls }: LoadedConfig): (() => void) | undefined {
    const listener = this.listeners.find(({ transport }) => transport === this.broker);
    return broker && this.broker?.prepareRenewal(broker, () => listener?.renew(tls));
  }

  #switchTo(config: LoadedConfig): void {
    const { commands, limits, access } = config.catalog;
    for (const listener of this.listeners) if (listener.transport !== this.broker) listener.renew(config.tls);
    if (this.config.catalog.access && !access) {
      this.log.warn('"access" is gone, so every local user may run every command');
    }
    this.config.cache.close();
    this.config = config;
    this.rateLimiter.setLimits((name) => commands.get(name)?.rateLimit);
    this.queue.reloaded(limits);
    const openCalls = this.listeners.flatMap((listener) => listener.calls());
    revokeLostRights(config.gate, openCalls, this.log);
    this.metrics.retain(commands);
    this.#logWarnings();
    this.log.info({ commands: commands.size }, 'commands reloaded');
  }

  async #listen(transports: readonly Transport[]): Promise<void> {
    const handlers: CallHandlers = {
      log: this.log,
      handleCall: (call) => handleCall(this, call),
      refusedMalformed: ({ address }, refusal) => {
        this.audit.refusedMalformed(address, refusal);
        this.metrics.answered(undefined, refusal.outcome);
        this.log.info({ address, outcome: refusal.outcome, reason: refusal.message }, 'request');
      },
    };
    for (const transport of this.broker ? [...transports, this.broker] : transports) {
      const listener = new Listener(transport, this.config.tls, handlers);
      await listener.open();
      this.listeners.push(listener);
      this.#requireAccessIfExposed(this.config);
    }
    this.#logWarnings();
    const { listenFds, host, port, socket } = this.options;
    const hasOwnAddress = (host ?? port ?? socket) !== undefined;
    if (listenFds?.length && hasOwnAddress) {
      this.log.warn('the sockets that were passed in are used, and --host, --port and --socket are not');
    }
    if (this.launcherFallback !== undefined) {
      this.log.warn(`using the portable launcher, because the native one failed: ${this.launcherFallback}`);
    }
    const about = {
      commands: this.config.catalog.commands.size,
      launcher: this.launcher.name,
      validateRequest: this.hook() !== undefined,
      pid: process.pid,
      version: VERSION,
    };
    for (const { url } of transports) this.log.info({ url, ...about }, 'listening');
  }

  #requireAccessIfExposed({ catalog }: LoadedConfig): void {
    const exposed = this.listeners.find(({ transport }) => transport.exposed);
    if (exposed) requireAccessSection(catalog, exposed.transport.url);
  }

  #logWarnings(): void {
    const isExposedInClear = this.listeners.some(({ transport }) => transport.exposed && !transport.usesTls);
    for (const warning of configWarnings(this.config, isExposedInClear)) this.log.warn(warning);
  }

  async #shutDown(): Promise<void> {
    clearInterval(this.#sweeper);
    const closed = this.listeners.map((listener) => listener.close());
    this.queue.close();
    if (this.executions.size > 0) {
      this.log.info({ running: this.queue.running }, 'stopping; waiting for running commands');
    }
    while (this.executions.size > 0) {
      if (performance.now() >= this.#graceEndsAt) {
        for (const each of this.executions) each.cancel('the daemon is stopping');
      }
      await sleep(STOP_POLL_MS);
    }
    // Closing the archive unlocks the state folder for the next daemon.
    await this.runs.archive?.close();
    const deadline = performance.now() + LAST_REPLIES_MS;
    const isReplying = (): boolean => this.listeners.some(({ replying }) => replying);
    while (isReplying() && performance.now() < deadline) await sleep(STOP_POLL_MS);
    for (const { streams } of this.listeners) {
      for (const stream of streams) stream.destroy();
    }
    await Promise.all(closed);
    this.audit.close();
  }
}
