import type { Socket } from 'node:net';
import { LIMITS } from '../limits.js';

interface Connection {
  readonly socket: Socket;
  /** How many requests from authenticated users are in progress on this connection. */
  requests: number;
}

/** With TLS, a request has a different socket object from the accepted one, but both have the same addresses. */
function connectionId({ remoteAddress, remotePort, localAddress }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress}`;
}

/**
 * Keeps the number of open connections within its limit. Anyone can connect without a token, so refusing new
 * connections would let anyone lock all users out. Instead, the oldest connection that serves no user is closed.
 */
export class Connections {
  /** The open connections, oldest first. */
  readonly #open = new Map<string, Connection>();

  accept(socket: Socket): void {
    // A connection that was reset before it was accepted has no address.
    if (socket.remotePort === undefined) {
      socket.destroy();
      return;
    }
    const id = connectionId(socket);
    this.#open.set(id, { socket, requests: 0 });
    socket.once('close', () => {
      if (this.#open.get(id)?.socket === socket) this.#open.delete(id);
    });
    if (this.#open.size > LIMITS.connections) this.#closeOldestIdle();
  }

  /** Protects a request's connection from being closed as idle, until the returned function is called. */
  hold(socket: Socket): () => void {
    const connection = this.#open.get(connectionId(socket));
    if (!connection) return () => {};
    connection.requests++;
    return () => connection.requests--;
  }

  #closeOldestIdle(): void {
    for (const [id, { socket, requests }] of this.#open) {
      if (requests > 0) continue;
      this.#open.delete(id);
      socket.destroy();
      return;
    }
  }
}
