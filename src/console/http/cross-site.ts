// Keeps the pages of other sites away from the API. Another port of the same name is another site.
import type { MiddlewareHandler } from 'hono';
import { isCrossSite } from '../../shared/runtime/cross-site.js';
import { ApiError } from '../api-error.js';
import type { Call, Env } from './call.js';
import { type Logins, SESSION_HEADER } from './logins.js';

/** nginx's `$host` has no port, so `Host` cannot show which port the browser has asked. */
function isOwnPageBehindProxy(call: Call, logins: Logins): boolean {
  const { headers } = call.env.incoming;
  const { origin, 'sec-fetch-site': site } = headers;
  if (origin === undefined || isCrossSite({ ...headers, origin: origin.replace(/:\d+$/, '') })) return false;
  if (site === 'same-origin') return true;
  // Over plain HTTP a browser sends no Sec-Fetch-Site. But it lets another site add a header only after a preflight,
  // which the console never grants.
  if (call.req.header(SESSION_HEADER) === undefined) return false;
  const session = logins.sessionOf(call);
  return session === undefined || session.origin === origin;
}

/** A link from another site may open the page, and nothing more. */
export function refuseOtherSites(logins: Logins): MiddlewareHandler<Env> {
  return (call, next) => {
    if (!isCrossSite(call.env.incoming.headers) || isOwnPageBehindProxy(call, logins)) return next();
    const advice = 'If this is the console\'s own page, its proxy must pass "Host" on';
    throw new ApiError('forbidden', `Requests from web pages of other sites are refused. ${advice}`);
  };
}
