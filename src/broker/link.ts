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
/** A connection that lasted this long has ended the outage before it. */
const SETTLED_MS = 2000;
const IDLE_POLL_MS = 100;

/** Whoever uses a link. Its events are those of the connection in use, whichever that is. */
export interface LinkOwner extends ConnectionEvents {
  readonly dialMs: number;
  readonly pingMs: number;
  subjectsFor(name: string): readonly string[];
  /** No server could be used, while the link was trying by itself. */
  onFault?(message: string): void;
  /** The broker has admitted this login. Its connection may not be in use yet. */
  onAdmitted?(login: Login): void;
  /** Another connection has taken over, and the streams go on. It is called in place of `onOpen`. */
  onHandover?(): void;
  /** A connection with a renewed login waits to take over until this is false. */
  isBusy?(): boolean;
}

/** The way to the broker, through any one of its servers. Nothing is published, or kept for later, while it is down. */
export class BrokerLink implements Publisher {
  #login: Login;
  /** The last login that the broker admitted. It serves for as long as a renewed one is refused. */
  #admittedLogin: Login | undefined;
  #current: NatsConnection | undefined;
  /** The connection that is being made. */
  #next: NatsConnection | undefined;
  /** Present while that connection is to take over from the current one. */
  #handover: Handover | undefined;
  readonly #backOff = new BackOff();
  /** The servers in the order in which they will be tried. */
  readonly #servers: BrokerServer[];
  #outageBeganAt = performance.now();
  #openedAt = 0;
  #isClosed = false;
  /** Something has changed since the last dial began, so the next one need not wait. */
  #isDialUrgent = false;
  /** Ends the wait that `keepConnected` is in, whichever that is. */
  #wake: () => void = () => {};

  constructor(
    login: Login,
    readonly user: LinkOwner,
  ) {
    this.#login = login;
    // This spreads a fleet over the servers.
    const first = Math.floor(Math.random() * login.servers.length);
    this.#servers = [...login.servers.slice(first), ...login.servers.slice(0, first)];
  }

  /** The name that it is connected under, or will be. */
  get name(): string {
    return (this.#current?.spec.login ?? this.#login).name;
  }

  /** The server that it is connected to, if any. */
  get url(): string | undefined {
    return this.#current?.spec.server.url;
  }

  /** Whether the server that it is connected to is shutting down. */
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
    if (!this.#current || this.#handover?.holds(subject, payload, replyTo)) return;
    this.#current.publish(subject, payload, replyTo);
  }

  async flush(): Promise<void> {
    await this.#current?.flush();
  }

  /** Tries each server once, unless it has just refused this login. Rejects with one line that says what was wrong with each. */
  async connect(login: Login = this.#login): Promise<void> {
    const urlsByReason = new Map<string, string[]>();
    for (const server of [...this.#servers]) {
      if (this.#isClosed) return;
      // It goes to the back, so that a server which is lost is tried last.
      this.#servers.push(...this.#servers.splice(0, 1));
      const reason = this.#backOff.standingRefusal(login, server) ?? (await this.#dial(server, login));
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

  /** Ends a back-off, as the broker may have been mended. A link that is up stays as it is. */
  retryNow(): void {
    this.#backOff.forget(this.#login);
    this.#dialAtOnce();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#wake();
    this.#next?.destroy('it was closed');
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
      // The cause that matters is that of the latest login.
      if (needsAnyLogin && earlier && earlier !== this.#login) await this.connect(earlier).catch(() => {});
      if (!this.#isClosed) this.user.onFault?.(reasonOf(error));
    }
  }

  /** The link is down, its login has been renewed, or its server is shutting down. */
  get #needsConnection(): boolean {
    return this.#current?.spec.login !== this.#login || this.isLameDuck;
  }

  /** It grows with the outage, and is random, so that a fleet does not come back all at once. */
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

  /** Resolves with why it failed, or with nothing once the new connection is in use or its login is outdated. */
  async #dial(server: BrokerServer, login: Login): Promise<string | undefined> {
    const latest = this.#login;
    const isOutdated = (): boolean => latest !== this.#login;
    // Under another name the old connection is of no use, as callers now meet the new certificate.
    const handover = this.#current && this.name === login.name ? new Handover() : undefined;
    this.#handover = handover;
    const connection = await this.#open(server, login, handover);
    if (connection.isOpen && !isOutdated()) {
      this.#admittedLogin = login;
      this.#backOff.forget(login);
      this.user.onAdmitted?.(login);
    }
    // Calls may end first, unless the old server will not wait for them.
    const mustWait = (): boolean => !this.isLameDuck && !isOutdated() && Boolean(this.user.isBusy?.());
    while (handover && connection.isOpen && mustWait()) await this.#waitForChange(IDLE_POLL_MS);
    if (isOutdated()) connection.destroy('its login has been renewed again');
    if (connection.isOpen && this.#current) await handover?.drain(this.#current);
    this.#next = undefined;
    this.#handover = undefined;
    if (connection.isOpen) {
      this.#use(connection, handover);
      return undefined;
    }
    handover?.sendHeld(this.#current);
    if (this.#current) this.user.onRoom();
    const reason = connection.closeReason;
    if (connection.needsBackOff) this.#backOff.noteRefusal(login, server, reason);
    return isOutdated() ? undefined : reason;
  }

  /** Resolves when a new connection has opened or failed. */
  #open(server: BrokerServer, login: Login, handover: Handover | undefined): Promise<NatsConnection> {
    const { user } = this;
    const spec = { server, login, subjects: user.subjectsFor(login.name), dialMs: user.dialMs, pingMs: user.pingMs };
    return new Promise((resolve) => {
      const isInUse = (): boolean => made === this.#current;
      const made: NatsConnection = new NatsConnection(spec, {
        onOpen: () => resolve(made),
        onMessage: (message) => {
          const isNews = handover?.heardOnNew(message) ?? true;
          if (!isNews || !isInUse()) return;
          // By now there may be another handover, in which this connection is the old one.
          this.#handover?.heardOnOld(message);
          user.onMessage(message);
        },
        onDenied: (subject) => isInUse() && user.onDenied(subject),
        onRoom: () => isInUse() && user.onRoom(),
        onLameDuck: () => {
          if (isInUse()) this.#dialAtOnce();
          else if (made === this.#next) made.destroy('it is shutting down');
        },
        onClose: (reason) => {
          resolve(made);
          if (isInUse() || made === this.#next) this.#handover?.cutShort();
          // Its streams may have missed nothing. If they have, the numbers of their frames show it.
          const hasSuccessor = made.isLameDuck && this.#next?.isOpen;
          if (isInUse() && !hasSuccessor) this.#lose(made.isLameDuck ? 'it has shut down' : reason);
        },
      });
      this.#next = made;
    });
  }

  #use(connection: NatsConnection, handover: Handover | undefined): void {
    const old = this.#current;
    this.#current = connection;
    this.#openedAt = performance.now();
    void old?.close();
    // Without the old connection, the streams of what was held have ended.
    handover?.sendHeld(old && connection);
    if (old && handover) this.user.onHandover?.();
    else this.user.onOpen();
    for (const message of handover?.complete() ?? []) this.user.onMessage(message);
    this.user.onRoom();
  }

  #lose(reason: string): void {
    const { url } = this;
    const now = performance.now();
    this.#current = undefined;
    if (now - this.#openedAt >= SETTLED_MS) this.#outageBeganAt = now;
    this.#wake();
    if (!this.#isClosed) this.user.onClose(`lost the broker at ${url}: ${reason}`);
  }
}
