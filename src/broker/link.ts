import { BrokerError, reasonOf } from '../shared/text/errors.js';
import { BackOff } from './back-off.js';
import { MAX_FRAME_BYTES } from './frame.js';
import { Handover } from './handover.js';
import type { Login } from './login.js';
import { type ConnectionEvents, NatsConnection } from './nats/connection.js';
import type { Traffic } from './nats/pacer.js';
import type { BrokerServer } from './settings.js';
import type { Publisher } from './stream-table.js';

const FIRST_REDIAL_MS = 500;
const LAST_REDIAL_MS = 10_000;
/** A connection that lasts this long ends the outage before it, so the redial pause starts small again. */
const STABLE_MS = 2000;
const IDLE_POLL_MS = 100;

/** The code that uses a link. It gets the events of whichever connection is in use. */
export interface LinkOwner extends ConnectionEvents {
  readonly dialMs: number;
  readonly pingMs: number;
  subjectsFor(name: string): readonly string[];
  /** Called when the link has redialled by itself and no server could be used. */
  onFault?(message: string): void;
  /** The broker has admitted this login. Its connection may not be in use yet. */
  onAdmitted?(login: Login): void;
  /** Called in place of `onOpen` when another connection has taken over, and the streams go on. */
  onHandover?(): void;
  /** A connection with a renewed login waits to take over until this is false. */
  isBusy?(): boolean;
}

/**
 * Keeps a connection to the broker, through any one of its servers. While the link is down, it publishes nothing and
 * keeps nothing for later.
 */
export class BrokerLink implements Publisher {
  #login: Login;
  /** The last login that the broker admitted. It serves for as long as a renewed one is refused. */
  #admittedLogin: Login | undefined;
  #current: NatsConnection | undefined;
  /** The connection that is being dialled. */
  #pending: NatsConnection | undefined;
  /** This is set while the pending connection is to take over from the current one. */
  #handover: Handover | undefined;
  readonly #backOff = new BackOff();
  /** The servers in the order in which they will be tried. */
  readonly #servers: BrokerServer[];
  #outageBeganAt = performance.now();
  #openedAt = 0;
  #isClosed = false;
  /** Something has changed since the last dial began, so the next one need not wait. */
  #isDialUrgent = false;
  /** Ends whichever wait `keepConnected` is in. */
  #wake: () => void = () => {};

  constructor(
    login: Login,
    readonly owner: LinkOwner,
  ) {
    this.#login = login;
    // Starting at a random server spreads a fleet over the cluster.
    const first = Math.floor(Math.random() * login.servers.length);
    this.#servers = [...login.servers.slice(first), ...login.servers.slice(0, first)];
  }

  /** The name under which the link is connected, or will connect. */
  get name(): string {
    return (this.#current?.spec.login ?? this.#login).name;
  }

  /** The URL of the server that the link is connected to, if any. */
  get url(): string | undefined {
    return this.#current?.spec.server.url;
  }

  /** Whether the current server is shutting down, which NATS calls lame duck mode. */
  get isLameDuck(): boolean {
    return this.#current?.isLameDuck ?? false;
  }

  /** While every server has refused the latest login, how long it is until one is asked again. */
  get backOffMs(): number | undefined {
    return this.#backOff.waitMs(this.#login, this.#servers);
  }

  get maxFrameBytes(): number {
    return this.#current?.maxFrameBytes ?? MAX_FRAME_BYTES;
  }

  hasRoomFor(traffic: Traffic): boolean {
    return (this.#current?.hasRoomFor(traffic) ?? true) && (this.#handover?.hasRoomFor(traffic) ?? true);
  }

  publish(subject: string, payload: Buffer, replyTo?: string): void {
    if (!this.#current || this.#handover?.tryHold(subject, payload, replyTo)) return;
    this.#current.publish(subject, payload, replyTo);
  }

  async flush(): Promise<void> {
    await this.#current?.flush();
  }

  /**
   * Tries each server once, except those that have just refused this login. Rejects with one line that says what was
   * wrong with each server.
   */
  async connect(login: Login = this.#login): Promise<void> {
    const urlsByReason = new Map<string, string[]>();
    for (const server of [...this.#servers]) {
      if (this.#isClosed) return;
      // The server moves to the back of the list, so that it is tried last if its connection is lost.
      this.#servers.push(...this.#servers.splice(0, 1));
      const reason = this.#backOff.activeRefusal(login, server) ?? (await this.#dial(server, login));
      if (reason === undefined || this.#isClosed) return;
      urlsByReason.set(reason, [...(urlsByReason.get(reason) ?? []), server.url]);
    }
    const failures = [...urlsByReason].map(([reason, urls]) => `${urls.sort().join(', ')}: ${reason}`);
    throw new BrokerError(`cannot use the broker at ${failures.sort().join('; or at ')}`);
  }

  /** Dials whenever the link needs another connection, until it is closed. Never rejects. */
  async keepConnected(): Promise<void> {
    while (!this.#isClosed) {
      this.#isDialUrgent = false;
      if (this.#needsConnection) await this.#redial();
      if (!this.#needsConnection) await this.#waitForChange();
      if (!this.#isDialUrgent) await this.#waitForChange(Math.min(this.#redialPauseMs(), this.backOffMs ?? Infinity));
    }
  }

  /** The old login stays in use until the broker has admitted the new one. */
  renew(login: Login): void {
    this.#login = login;
    this.#dialAtOnce();
  }

  /** Ends a back-off, because the broker's configuration may have been fixed. A link that is up stays as it is. */
  retryNow(): void {
    this.#backOff.forget(this.#login);
    this.#dialAtOnce();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#wake();
    this.#pending?.destroy('it was closed');
    this.#handover?.sendHeld(this.#current);
    await this.#current?.close();
  }

  #dialAtOnce(): void {
    this.#outageBeganAt = performance.now();
    this.#isDialUrgent = true;
    this.#wake();
  }

  async #redial(): Promise<void> {
    try {
      await this.connect();
    } catch (error) {
      const earlier = this.#admittedLogin;
      const needsAnyLogin = !this.#current || this.isLameDuck;
      // The earlier login's failure is not reported, because the operator has to fix the latest login.
      if (needsAnyLogin && earlier && earlier !== this.#login) await this.connect(earlier).catch(() => {});
      if (!this.#isClosed) this.owner.onFault?.(reasonOf(error));
    }
  }

  /** The link is down, its login has been renewed, or its server is shutting down. */
  get #needsConnection(): boolean {
    return this.#current?.spec.login !== this.#login || this.isLameDuck;
  }

  /** The pause grows with the outage, and is random so that a fleet does not reconnect all at once. */
  #redialPauseMs(): number {
    const outageMs = performance.now() - this.#outageBeganAt;
    return Math.random() * Math.min(LAST_REDIAL_MS, Math.max(FIRST_REDIAL_MS, outageMs / 2));
  }

  /** Resolves when the link is lost or closed, a dial is urgent, or the time is up. */
  #waitForChange(limitMs?: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = limitMs === undefined ? undefined : setTimeout(resolve, limitMs);
      this.#wake = () => {
        clearTimeout(timer);
        resolve();
      };
      if (this.#isClosed) this.#wake();
    });
  }

  /**
   * Resolves with the reason if the dial fails. Resolves with undefined once the new connection is in use or its login
   * is outdated.
   */
  async #dial(server: BrokerServer, login: Login): Promise<string | undefined> {
    const latest = this.#login;
    const isOutdated = (): boolean => latest !== this.#login;
    // There is no handover under a new name. The old connection is then useless, because callers meet the new
    // certificate.
    const handover = this.#current && this.name === login.name ? new Handover() : undefined;
    this.#handover = handover;
    const connection = await this.#open(server, login, handover);
    if (connection.isOpen && !isOutdated()) {
      this.#admittedLogin = login;
      this.#backOff.forget(login);
      this.owner.onAdmitted?.(login);
    }
    // Running calls get time to end first, unless the old server is shutting down and will not wait for them.
    const mustWait = (): boolean => !this.isLameDuck && !isOutdated() && Boolean(this.owner.isBusy?.());
    while (handover && connection.isOpen && mustWait()) await this.#waitForChange(IDLE_POLL_MS);
    if (isOutdated()) connection.destroy('its login has been renewed again');
    if (connection.isOpen && this.#current) await handover?.drain(this.#current);
    this.#pending = undefined;
    this.#handover = undefined;
    if (connection.isOpen) {
      this.#use(connection, handover);
      return undefined;
    }
    handover?.sendHeld(this.#current);
    if (this.#current) this.owner.onRoom();
    const reason = connection.closeReason;
    if (connection.needsBackOff) this.#backOff.recordRefusal(login, server, reason);
    return isOutdated() ? undefined : reason;
  }

  /** Resolves when a new connection has opened or failed. */
  #open(server: BrokerServer, login: Login, handover: Handover | undefined): Promise<NatsConnection> {
    const { owner } = this;
    const spec = { server, login, subjects: owner.subjectsFor(login.name), dialMs: owner.dialMs, pingMs: owner.pingMs };
    return new Promise((resolve) => {
      const isInUse = (): boolean => connection === this.#current;
      const connection: NatsConnection = new NatsConnection(spec, {
        onOpen: () => resolve(connection),
        onMessage: (message) => {
          const isFirstCopy = handover?.receiveOnNew(message) ?? true;
          if (!isFirstCopy || !isInUse()) return;
          // By now there may be another handover, in which this connection is the old one.
          this.#handover?.receiveOnOld(message);
          owner.onMessage(message);
        },
        onDenied: (subject) => isInUse() && owner.onDenied(subject),
        onRoom: () => isInUse() && owner.onRoom(),
        onLameDuck: () => {
          if (isInUse()) this.#dialAtOnce();
          else if (connection === this.#pending) connection.destroy('it is shutting down');
        },
        onClose: (reason) => {
          resolve(connection);
          if (isInUse() || connection === this.#pending) this.#handover?.stopWaiting();
          // The streams go on if a successor is ready, since they may have missed nothing. Their sequence numbers
          // reveal any gap.
          const hasSuccessor = connection.isLameDuck && this.#pending?.isOpen;
          if (isInUse() && !hasSuccessor) this.#handleLoss(connection.isLameDuck ? 'it has shut down' : reason);
        },
      });
      this.#pending = connection;
    });
  }

  #use(connection: NatsConnection, handover: Handover | undefined): void {
    const old = this.#current;
    this.#current = connection;
    this.#openedAt = performance.now();
    void old?.close();
    // If the old connection was lost, its streams have ended, so the held messages are dropped.
    handover?.sendHeld(old ? connection : undefined);
    if (old && handover) this.owner.onHandover?.();
    else this.owner.onOpen();
    for (const message of handover?.complete() ?? []) this.owner.onMessage(message);
    this.owner.onRoom();
  }

  #handleLoss(reason: string): void {
    const { url } = this;
    const now = performance.now();
    this.#current = undefined;
    if (now - this.#openedAt >= STABLE_MS) this.#outageBeganAt = now;
    this.#wake();
    if (!this.#isClosed) this.owner.onClose(`lost the broker at ${url}: ${reason}`);
  }
}
