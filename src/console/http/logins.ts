// Authenticates a request by its Bearer token, or by a session that was opened with a token.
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

interface TokenHolder {
  readonly user: string;
  readonly tokenHash: string;
}

interface OpenSession extends TokenHolder {
  /** The origin of the page that opened the session. */
  readonly origin: string | undefined;
}

export interface Login {
  readonly tokenHash: string;
  /** Returns false once the session of the request has ended. It is always true for a Bearer token. */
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
function hashSession(cookie: string | undefined, key: string | undefined): string {
  return sha256(JSON.stringify([cookie, key]));
}

function readSessionId(call: Call): string {
  return hashSession(getCookie(call, cookieName(call)), call.req.header(SESSION_HEADER));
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
    const id = readSessionId(call);
    const session = this.#sessions.get(id);
    if (!session) throw new ApiError('unauthorized', 'Log in, or send "Authorization: Bearer TOKEN"');
    return { tokenHash: session.tokenHash, isOpen: () => this.#sessions.has(id) };
  }

  findSession(call: Call): OpenSession | undefined {
    return this.#sessions.peek(readSessionId(call));
  }

  /** Ends each session whose token no longer belongs to its user, so that restoring the token does not revive it. */
  endRevoked(): void {
    for (const [id, { user, tokenHash }] of [...this.#sessions.entries()]) {
      if (this.access.findUser(tokenHash)?.name !== user) this.#sessions.delete(id);
    }
  }

  open(call: Call, token: string): { user: string; key: string } {
    const session = { ...this.#verify(call, token), origin: call.req.header('Origin') };
    const userSessions = [...this.#sessions.entries()].filter(([, { user }]) => user === session.user);
    for (const [id] of userSessions.slice(LIMITS.sessionsPerUser - 1)) this.#sessions.delete(id);
    const [cookie, key] = [randomToken(), randomToken()];
    this.#sessions.set(hashSession(cookie, key), session);
    // Behind a proxy that terminates TLS, only the page's origin shows that the browser uses HTTPS.
    const secure = 'encrypted' in call.env.incoming.socket || session.origin?.startsWith('https:') === true;
    setCookie(call, cookieName(call), cookie, { ...NO_PATH, httpOnly: true, sameSite: 'Strict', secure });
    return { user: session.user, key };
  }

  close(call: Call): void {
    this.#sessions.delete(readSessionId(call));
    deleteCookie(call, cookieName(call), NO_PATH);
  }

  /**
   * A valid token always passes, because many users may share an address. The 256 random bits of a token are what
   * prevents guessing; the limit on failures only tells a client to slow down.
   */
  #verify(call: Call, token: string): TokenHolder {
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
