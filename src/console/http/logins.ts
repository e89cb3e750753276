// Who a request is from: the holder of a Bearer token, or of a session that was opened with one.
import { deleteCookie, getCookie, setCookie } from 'hono/cookie';
import { LRUCache } from 'lru-cache';
import type { Log } from '../../fleet/log.js';
import { ApiError } from '../api-error.js';
import { LIMITS } from '../limits.js';
import { type Access, randomToken, sha256 } from '../users/access.js';
import type { Call } from './call.js';

const SESSION_HEADER = 'Foca-Session';

interface OpenSession {
  readonly user: string;
  readonly tokenHash: string;
}

/** A browser sends a cookie to every port of a host, so two consoles there need two names. */
function cookieName({ env }: Call): string {
  return `foca_console_${env.incoming.socket.localPort}`;
}

/**
 * A session is a cookie that no script can read, together with a key that the page keeps and sends in a header. So
 * another program on the same host, which gets the cookie too, cannot use it, and nor can a form on another site.
 */
function sessionId(cookie: string | undefined, key: string | undefined): string {
  return sha256(JSON.stringify([cookie, key]));
}

function sessionIdOf(call: Call): string {
  return sessionId(getCookie(call, cookieName(call)), call.req.header(SESSION_HEADER));
}

export class Logins {
  readonly #sessions = new LRUCache<string, OpenSession>({ max: 10_000, ttl: LIMITS.sessionMs, updateAgeOnGet: true });
  readonly #failures = new LRUCache<string, number>({ max: 10_000, ttl: 60_000, noUpdateTTL: true });

  constructor(
    readonly access: Access,
    readonly log: Log,
  ) {}

  /** The hash of the caller's token. */
  identify(call: Call): string {
    const authorization = call.req.header('Authorization');
    const bearer = authorization === undefined ? undefined : /^Bearer +(.*)$/i.exec(authorization)?.[1];
    if (bearer !== undefined) return this.#verify(call, bearer).tokenHash;
    const session = this.#sessions.get(sessionIdOf(call));
    if (!session) throw new ApiError('unauthorized', 'Log in, or send "Authorization: Bearer TOKEN"');
    return session.tokenHash;
  }

  open(call: Call, token: string): { user: string; key: string } {
    const session = this.#verify(call, token);
    const own = [...this.#sessions.entries()].filter(([, { user }]) => user === session.user);
    for (const [id] of own.slice(LIMITS.sessionsPerUser - 1)) this.#sessions.delete(id);
    const [cookie, key] = [randomToken(), randomToken()];
    this.#sessions.set(sessionId(cookie, key), session);
    // Behind a proxy that ends TLS, only the page's origin tells.
    const secure = 'encrypted' in call.env.incoming.socket || call.req.header('Origin')?.startsWith('https:') === true;
    setCookie(call, cookieName(call), cookie, { path: '/', httpOnly: true, sameSite: 'Strict', secure });
    return { user: session.user, key };
  }

  close(call: Call): void {
    this.#sessions.delete(sessionIdOf(call));
    deleteCookie(call, cookieName(call), { path: '/' });
  }

  /** Past the limit a right token is refused too, or guessing could go on. */
  #verify(call: Call, token: string): OpenSession {
    const address = call.env.incoming.socket.remoteAddress ?? '';
    const failures = this.#failures.get(address) ?? 0;
    if (failures >= LIMITS.failedLoginsPerMinute) {
      call.header('Retry-After', String(Math.ceil(this.#failures.getRemainingTTL(address) / 1000)));
      throw new ApiError('too_many', 'Too many wrong tokens have come from this address; try again in a minute');
    }
    const tokenHash = sha256(token.trim());
    const user = this.access.userOf(tokenHash);
    if (user) return { user: user.name, tokenHash };
    this.#failures.set(address, failures + 1);
    this.log.warn(`a wrong token came from ${address}`);
    throw new ApiError('unauthorized', 'This token is not known');
  }
}
