import type { Duplex } from 'node:stream';
import type { Connection } from './transport.js';

export interface OpenConnection {
  readonly connection: Connection;
  readonly stream: Duplex;
}

/** Nothing should arrive between requests, so any of these events makes the connection unusable. */
const IDLE_EVENTS = ['data', 'end', 'error', 'close'];

/** Holds one host's connection from the end of a reply to the next request. */
export class KeptConnection {
  #idle: OpenConnection | undefined;

  get isOpen(): boolean {
    return this.#idle !== undefined;
  }

  keep(open: OpenConnection): void {
    this.close();
    this.#idle = open;
    for (const event of IDLE_EVENTS) open.stream.on(event, this.close);
    open.connection.setIdle?.(true);
  }

  /** The host may have closed the connection a moment ago, so the caller must find out whether it still works. */
  take(): OpenConnection | undefined {
    const open = this.#idle;
    if (!open) return undefined;
    this.#idle = undefined;
    for (const event of IDLE_EVENTS) open.stream.off(event, this.close);
    open.connection.setIdle?.(false);
    if (!open.stream.destroyed) return open;
    open.connection.close();
    return undefined;
  }

  readonly close = (): void => this.take()?.connection.close();
}
