import type { Login } from './login.js';
import type { BrokerServer } from './settings.js';

const FIRST_PAUSE_MS = 2000;
const LONGEST_PAUSE_MS = 300_000;

interface Refusal {
  readonly reason: string;
  /** The pause was chosen at random between half of this and all of it. */
  readonly ceilingMs: number;
  readonly until: number;
}

/**
 * Keeps a login away from a server that has refused it, for twice as long after each refusal. nats-server searches all
 * its users before it refuses a certificate, so a few refused hosts could delay the logins of a large fleet.
 */
export class BackOff {
  /** Refusals are kept by login and by server, so that a refusal never delays another pair that would work. */
  readonly #refusals = new WeakMap<Login, Map<BrokerServer, Refusal>>();

  recordRefusal(login: Login, server: BrokerServer, reason: string): void {
    const byServer = this.#refusals.get(login) ?? new Map<BrokerServer, Refusal>();
    const last = byServer.get(server);
    const ceilingMs = last ? Math.min(2 * last.ceilingMs, LONGEST_PAUSE_MS) : FIRST_PAUSE_MS;
    const until = performance.now() + (ceilingMs * (1 + Math.random())) / 2;
    this.#refusals.set(login, byServer.set(server, { reason, ceilingMs, until }));
  }

  /** Returns the reason of the server's last refusal, if it is too soon to ask again. */
  activeRefusal(login: Login, server: BrokerServer): string | undefined {
    const refusal = this.#refusals.get(login)?.get(server);
    return refusal && refusal.until > performance.now() ? refusal.reason : undefined;
  }

  /** Returns how long it is until any of the servers may be asked, or undefined if one may be asked now. */
  waitMs(login: Login, servers: readonly BrokerServer[]): number | undefined {
    const byServer = this.#refusals.get(login);
    const leftMs = Math.min(...servers.map((server) => byServer?.get(server)?.until ?? 0)) - performance.now();
    return leftMs > 0 ? leftMs : undefined;
  }

  forget(login: Login): void {
    this.#refusals.delete(login);
  }
}
