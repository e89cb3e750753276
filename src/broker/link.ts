import type { BrokerServer } from '../protocol/broker-settings.js';
import { BrokerError, reasonOf } from '../text/errors.js';
import type { Login } from './login.js';
import { type ConnectionEvents, NatsConnection } from './nats/connection.js';
import type { Traffic } from './nats/pacer.js';
import type { Publisher } from './stream-table.js';

const FIRST_REDIAL_MS = 500;
const LAST_REDIAL_MS = 10_000;
/** A connection that lasted this long has ended the outage before it. */
const SETTLED_MS = 2000;
const IDLE_POLL_MS = 100;

/** Whoever uses a link. Its events are those of the connection in use, whichever that is. */
export interface LinkUser extends ConnectionEvents {
  readonly dialMs: number;
  readonly pingMs: number;
  subjectsFor(name: string): readonly string[];
  /** No server could be used, while the link was trying by itself. */
  onFault?(message: string): void;
  /** The broker has admitted this login. Its connection may not be in use yet. */
  onAdmitted?(login: Login): void;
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
  /** The servers in the order in which they will be tried. */
  readonly #servers: BrokerServer[];
  #outageBeganAt = performance.now();
  #openedAt = 0;
  #isClosed = false;
  /** Ends the wait that `keepConnected` is in, whichever that is. */
  #wake: () => void = () => {};

  constructor(
    login: Login,
    readonly user: LinkUser,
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

  hasRoomFor(traffic: Traffic): boolean {
    return this.#current?.hasRoomFor(traffic) ?? true;
  }

  publish(subject: string, payload: Buffer, replyTo?: string): void {
    this.#current?.publish(subject, payload, replyTo);
  }

  async flush(): Promise<void> {
    await this.#current?.flush();
  }

  /** Tries each server once. Rejects with one line that says what was wrong with each. */
  async connect(login: Login = this.#login): Promise<void> {
    const urlsByReason = new Map<string, string[]>();
    for (const server of [...this.#servers]) {
      if (this.#isClosed) return;
      // It goes to the back, so that a server which is lost is tried last.
      this.#servers.push(...this.#servers.splice(0, 1));
      const reason = await this.#dial(server, login);
      if (reason === undefined || this.#isClosed) return;
      urlsByReason.set(reason, [...(urlsByReason.get(reason) ?? []), server.url]);
    }
    const failures = [...urlsByReason].map(([reason, urls]) => `${urls.sort().join(', ')}: ${reason}`);
    throw new BrokerError(`cannot use the broker at ${failures.sort().join('; or at ')}`);
  }

  /** Dials whenever the link is down or its login has been renewed, until it is closed. Never rejects. */
  async keepConnected(): Promise<void> {
    while (!this.#isClosed) {
      if (!this.#usesLatestLogin) await this.#redial();
      const login = this.#login;
      if (this.#usesLatestLogin) await this.#waitForChange();
      const wasRenewed = login !== this.#login;
      if (!wasRenewed) await this.#waitForChange(this.#redialPauseMs());
    }
  }

  /** The old login stays in use until the broker has admitted the new one. */
  renew(login: Login): void {
    this.#login = login;
    this.#outageBeganAt = performance.now();
    this.#wake();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#wake();
    this.#next?.destroy('it was closed');
    await this.#current?.close();
  }

  async #redial(): Promise<void> {
    try {
      await this.connect();
    } catch (error) {
      const earlier = this.#admittedLogin;
      // The cause that matters is that of the latest login.
      if (!this.#current && earlier && earlier !== this.#login) await this.connect(earlier).catch(() => {});
      if (!this.#isClosed) this.user.onFault?.(reasonOf(error));
    }
  }

  get #usesLatestLogin(): boolean {
    return this.#current?.spec.login === this.#login;
  }

  /** It grows with the outage, and is random, so that a fleet does not come back all at once. */
  #redialPauseMs(): number {
    const outageMs = performance.now() - this.#outageBeganAt;
    return Math.random() * Math.min(LAST_REDIAL_MS, Math.max(FIRST_REDIAL_MS, outageMs / 2));
  }

  /** Resolves when the link is lost, renewed or closed, or the time is up. */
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
    const { user } = this;
    const spec = { server, login, subjects: user.subjectsFor(login.name), dialMs: user.dialMs, pingMs: user.pingMs };
    const latest = this.#login;
    const isOutdated = (): boolean => latest !== this.#login;
    let reason = '';
    const connection = await new Promise<NatsConnection>((resolve) => {
      const isInUse = (): boolean => made === this.#current;
      const made: NatsConnection = new NatsConnection(spec, {
        onOpen: () => resolve(made),
        onMessage: (message) => isInUse() && user.onMessage(message),
        onDenied: (subject) => isInUse() && user.onDenied(subject),
        onRoom: () => isInUse() && user.onRoom(),
        onClose: (why) => {
          reason = why;
          resolve(made);
          if (isInUse()) this.#lose(why);
        },
      });
      this.#next = made;
    });
    if (connection.isOpen && !isOutdated()) {
      this.#admittedLogin = login;
      user.onAdmitted?.(login);
    }
    // Under another name the old connection is of no use, as callers now meet the new certificate.
    const mustWait = (): boolean => this.name === login.name && !isOutdated() && Boolean(user.isBusy?.());
    while (connection.isOpen && mustWait()) await this.#waitForChange(IDLE_POLL_MS);
    if (isOutdated()) connection.destroy('its login has been renewed again');
    this.#next = undefined;
    if (!connection.isOpen) return isOutdated() ? undefined : reason;
    this.#use(connection);
    return undefined;
  }

  #use(connection: NatsConnection): void {
    const old = this.#current;
    this.#current = connection;
    this.#openedAt = performance.now();
    void old?.close();
    this.user.onOpen();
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
