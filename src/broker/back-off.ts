import type { Login } from './login.js';
import type { BrokerServer } from './settings.js';

const FIRST_PAUSE_MS = 2000;
const LONGEST_PAUSE_MS = 300_000;

interface Refusal {
  readonly reason: string;
  /** The pause was chosen at random from the second half of this. */
  readonly longestMs: number;
  readonly until: number;
}

/**
 * Keeps a login away from a server that has refused it, for twice as long each time. Before nats-server refuses a
 * certificate it goes through all its users, so a few such hosts could hold up the logins of a large fleet.
 */
export class BackOff {
  /** Each login and server has its own, so that a refusal never delays another that would work. */
  readonly #refusals = new WeakMap<Login, Map<BrokerServer, Refusal>>();

  noteRefusal(login: Login, server: BrokerServer, reason: string): void {
    const byServer = this.#refusals.get(login) ?? new Map<BrokerServer, Refusal>();
    const last = byServer.get(server);
    const longestMs = last ? Math.min(2 * last.longestMs, LONGEST_PAUSE_MS) : FIRST_PAUSE_MS;
    const until = performance.now() + (longestMs * (1 + Math.random())) / 2;
    this.#refusals.set(login, byServer.set(server, { reason, longestMs, until }));
  }

  /** The server's last refusal, if it is too soon to ask again. */
  standingRefusal(login: Login, server: BrokerServer): string | undefined {
    const refusal = this.#refusals.get(login)?.get(server);
    return refusal && refusal.until > performance.now() ? refusal.reason : undefined;
  }

  /** How long it is until any of the servers may be asked. Nothing if one may be asked now. */
  waitMs(login: Login, servers: readonly BrokerServer[]): number | undefined {
    const byServer = this.#refusals.get(login);
    const leftMs = Math.min(...servers.map((server) => byServer?.get(server)?.until ?? 0)) - performance.now();
    return leftMs > 0 ? leftMs : undefined;
  }

  forget(login: Login): void {
    this.#refusals.delete(login);
  }
}
