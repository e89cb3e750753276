import { InputError, reasonOf } from '../text/errors.js';
import type { Login } from './login.js';
import { type ConnectionEvents, NatsConnection } from './nats/connection.js';
import type { Publisher } from './stream-table.js';

const FIRST_REDIAL_MS = 500;
const LAST_REDIAL_MS = 10_000;
/** A connection that lasted this long was a success, and the pauses start from their shortest again. */
const SETTLED_MS = 10_000;
const IDLE_POLL_MS = 100;

/** Whoever uses a link. Its events are those of the connection in use, whichever that is. */
export interface LinkUser extends ConnectionEvents {
  readonly dialMs: number;
  readonly pingMs: number;
  subjectsFor(name: string): readonly string[];
  /** No server could be used, while the link was trying by itself. */
  onFault?(message: string): void;
  /** A connection with a renewed login waits to take over until this is false. */
  isBusy?(): boolean;
}

/** The way to the broker, through any one of its servers. Nothing is published, or kept for later, while it is down. */
export class BrokerLink implements Publisher {
  #login: Login;
  #current: NatsConnection | undefined;
  /** The connection that is being made. */
  #next: NatsConnection | undefined;
  #serverIndex: number;
  #attempts = 0;
  #openedAt = 0;
  #isClosed = false;
  #wake: () => void = () => {};

  constructor(
    login: Login,
    readonly user: LinkUser,
  ) {
    this.#login = login;
    // This spreads a fleet over the servers.
    this.#serverIndex = Math.floor(Math.random() * login.servers.length);
  }

  /** The name that it is connected under, or will be. */
  get name(): string {
    return (this.#current?.spec.login ?? this.#login).name;
  }

  /** The server that it is connected to, if any. */
  get url(): string | undefined {
    return this.#current?.spec.server.url;
  }

  get isCongested(): boolean {
    return this.#current?.isCongested ?? false;
  }

  publish(subject: string, payload: Buffer, replyTo?: string): void {
    this.#current?.publish(subject, payload, replyTo);
  }

  async flush(): Promise<void> {
    await this.#current?.flush();
  }

  /** Tries each server once. Rejects with one line that says what was wrong with each. */
  async connect(): Promise<void> {
    const login = this.#login;
    const urlsByReason = new Map<string, string[]>();
    this.#attempts++;
    for (let tries = 0; tries < login.servers.length && !this.#isClosed; tries++) {
      // It moves on first, so that the server which was just lost comes last.
      this.#serverIndex = (this.#serverIndex + 1) % login.servers.length;
      const failure = await this.#dial(login);
      if (!failure) return;
      urlsByReason.set(failure.reason, [...(urlsByReason.get(failure.reason) ?? []), failure.url]);
    }
    if (this.#isClosed) return;
    const failures = [...urlsByReason].map(([reason, urls]) => `${urls.sort().join(', ')}: ${reason}`);
    throw new InputError(`cannot use the broker at ${failures.sort().join('; or at ')}`);
  }

  /** Dials whenever the link is down or its login has been renewed, until it is closed. Never rejects. */
  async keepConnected(): Promise<void> {
    while (!this.#isClosed) {
      if (this.#current?.spec.login !== this.#login) {
        await this.connect().catch((error: unknown) => this.user.onFault?.(reasonOf(error)));
      }
      if (this.#current?.spec.login === this.#login) await this.#sleep(undefined);
      // The pause is random, so that a fleet does not come back all at once.
      const longestMs = Math.min(LAST_REDIAL_MS, FIRST_REDIAL_MS * 2 ** this.#attempts);
      await this.#sleep(Math.random() * longestMs);
    }
  }

  /** The old connection stays until the broker has admitted the new login, so a bad one cuts nobody off. */
  renew(login: Login): void {
    this.#login = login;
    this.#attempts = 0;
    this.#wake();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#wake();
    this.#next?.destroy('it was closed');
    await this.#current?.close();
  }

  /** Ends early when the link is lost, renewed or closed. */
  #sleep(ms: number | undefined): Promise<void> {
    return new Promise((resolve) => {
      const timer = ms === undefined ? undefined : setTimeout(resolve, ms);
      this.#wake = () => {
        clearTimeout(timer);
        resolve();
      };
      if (this.#isClosed) this.#wake();
    });
  }

  /** Resolves with nothing once the new connection is in use. */
  async #dial(login: Login): Promise<{ url: string; reason: string } | undefined> {
    const { user } = this;
    const server = login.servers[this.#serverIndex];
    if (!server) return undefined;
    const spec = { server, login, subjects: user.subjectsFor(login.name), dialMs: user.dialMs, pingMs: user.pingMs };
    let reason = '';
    const connection = await new Promise<NatsConnection>((resolve) => {
      const isInUse = (): boolean => made === this.#current;
      const made: NatsConnection = new NatsConnection(spec, {
        onOpen: () => resolve(made),
        onMessage: (message) => isInUse() && user.onMessage(message),
        onDenied: (subject) => isInUse() && user.onDenied(subject),
        onDrain: () => isInUse() && user.onDrain(),
        onClose: (why) => {
          reason = why;
          resolve(made);
          if (isInUse()) this.#lose(why);
        },
      });
      this.#next = made;
    });
    // Under another name the old connection is of no use, as callers would meet the new certificate.
    const mustWait = (): boolean => this.name === login.name && (user.isBusy?.() ?? false);
    while (connection.isOpen && mustWait()) await this.#sleep(IDLE_POLL_MS);
    this.#next = undefined;
    if (!connection.isOpen) return { url: server.url, reason };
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
    this.#current = undefined;
    if (performance.now() - this.#openedAt >= SETTLED_MS) this.#attempts = 0;
    this.#wake();
    if (!this.#isClosed) this.user.onClose(`lost the broker at ${url}: ${reason}`);
  }
}
