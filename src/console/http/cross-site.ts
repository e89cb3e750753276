// Protects the console from the pages of other sites. Another port on the same host name counts as another site.
import type { MiddlewareHandler } from 'hono';
import { foreignHostName, isCrossSite } from '../../shared/runtime/cross-site.js';
import { quoted } from '../../shared/text/printable.js';
import { ApiError } from '../api-error.js';
import type { Call, Env } from './call.js';
import { type Logins, SESSION_HEADER } from './logins.js';

const CONTENT_SECURITY_POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "img-src 'self'",
  "connect-src 'self'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  "require-trusted-types-for 'script'",
];

const SECURITY_HEADERS = {
  'Content-Security-Policy': CONTENT_SECURITY_POLICY.join('; '),
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'X-Frame-Options': 'DENY',
  'Cache-Control': 'no-store',
};

/** Sets the security headers, and refuses an unknown `Host`, as a page would send after DNS rebinding. */
export function guardHost(knownNames: () => readonly string[]): MiddlewareHandler<Env> {
  return (call, next) => {
    for (const [name, value] of Object.entries(SECURITY_HEADERS)) call.header(name, value);
    const name = foreignHostName(call.req.header('Host'), knownNames());
    if (name === undefined) return next();
    throw new ApiError(
      'forbidden',
      `The name ${quoted(name)} is not known here; if it is this console's, add --web-name`,
    );
  };
}

/**
 * Recognises the console's own page when a proxy has dropped the port from `Host`, as nginx's `$host` does. `Host` then
 * cannot show which port the browser asked for.
 */
function isOwnPageBehindProxy(call: Call, logins: Logins): boolean {
  const { headers } = call.env.incoming;
  const { origin, 'sec-fetch-site': site } = headers;
  if (origin === undefined) return false;
  const originWithoutPort = origin.replace(/:\d+$/, '');
  if (isCrossSite({ ...headers, origin: originWithoutPort })) return false;
  if (site === 'same-origin') return true;
  // Over plain HTTP a browser sends no Sec-Fetch-Site. But it lets another site add a header only after a preflight,
  // which the console never grants.
  if (call.req.header(SESSION_HEADER) === undefined) return false;
  const session = logins.findSession(call);
  return session === undefined || session.origin === origin;
}

/** Refuses API requests from other sites. A link from another site may still open the page. */
export function refuseOtherSites(logins: Logins): MiddlewareHandler<Env> {
  return (call, next) => {
    if (!isCrossSite(call.env.incoming.headers) || isOwnPageBehindProxy(call, logins)) return next();
    const advice = 'If this is the console\'s own page, its proxy must pass "Host" on';
    throw new ApiError('forbidden', `Requests from web pages of other sites are refused. ${advice}`);
  };
}
