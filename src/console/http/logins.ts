// Who a request is from: the holder of a Bearer token, or of a session that was opened with one.
import { deleteCookie, getCookie, setCookie } from 'hono/cookie';
import { LRUCache } from 'lru-cache';
import type { Log } from '../../jobs/log.js';
import { ApiError } from '../api-error.js';
import { LIMITS } from '../limits.js';
import { type Access, randomToken, sha256 } from '../users/access.js';
import type { Call } from './call.js';

export const SESSION_HEADER = 'Foca-Session';

/** Without a path, a browser sends the cookie only to the API that set it, under whatever prefix a proxy gives that. */
const NO_PATH = { path: '' };

interface Holder {
  readonly user: string;
  readonly tokenHash: string;
}

interface OpenSession extends Holder {
  /** Of the page that opened it. */
  readonly origin: string | undefined;
}

export interface Login {
  readonly tokenHash: string;
  /** False once the session that it came with has ended. */
  isOpen(): boolean;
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

  identify(call: Call): Login {
    const authorization = call.req.header('Authorization');
    const bearer = authorization === undefined ? undefined : /^Bearer +(.*)$/i.exec(authorization)?.[1];
    if (bearer !== undefined) return { tokenHash: this.#verify(call, bearer).tokenHash, isOpen: () => true };
    const id = sessionIdOf(call);
    const session = this.#sessions.get(id);
    if (!session) throw new ApiError('unauthorized', 'Log in, or send "Authorization: Bearer TOKEN"');
    return { tokenHash: session.tokenHash, isOpen: () => this.#sessions.has(id) };
  }

  sessionOf(call: Call): OpenSession | undefined {
    return this.#sessions.peek(sessionIdOf(call));
  }

  /** Ends the sessions whose token is no longer their user's, so that putting it back revives none. */
  endRevoked(): void {
    for (const [id, { user, tokenHash }] of [...this.#sessions.entries()]) {
      if (this.access.findUser(tokenHash)?.name !== user) this.#sessions.delete(id);
    }
  }

  open(call: Call, token: string): { user: string; key: string } {
    const session = { ...this.#verify(call, token), origin: call.req.header('Origin') };
    const own = [...this.#sessions.entries()].filter(([, { user }]) => user === session.user);
    for (const [id] of own.slice(LIMITS.sessionsPerUser - 1)) this.#sessions.delete(id);
    const [cookie, key] = [randomToken(), randomToken()];
    this.#sessions.set(sessionId(cookie, key), session);
    // Behind a proxy that ends TLS, only the page's origin tells.
    const secure = 'encrypted' in call.env.incoming.socket || session.origin?.startsWith('https:') === true;
    setCookie(call, cookieName(call), cookie, { ...NO_PATH, httpOnly: true, sameSite: 'Strict', secure });
    return { user: session.user, key };
  }

  close(call: Call): void {
    this.#sessions.delete(sessionIdOf(call));
    deleteCookie(call, cookieName(call), NO_PATH);
  }

  /**
   * A right token always passes, since many users may share an address. It is a token's 256 random bits that stop
   * guessing; the limit only tells a client to slow down.
   */
  #verify(call: Call, token: string): Holder {
    const tokenHash = sha256(token.trim());
    const user = this.access.findUser(tokenHash);
    if (user) return { user: user.name, tokenHash };
    const address = call.env.incoming.socket.remoteAddress ?? '';
    const failures = this.#failures.get(address) ?? 0;
    if (failures >= LIMITS.failedLoginsPerMinute) {
      call.header('Retry-After', String(Math.ceil(this.#failures.getRemainingTTL(address) / 1000)));
      throw new ApiError('too_many', 'This token is not known, and too many wrong ones have come from this address');
    }
    this.#failures.set(address, failures + 1);
    this.log.warn(`a wrong token came from ${address}`);
    throw new ApiError('unauthorized', 'This token is not known');
  }
}
