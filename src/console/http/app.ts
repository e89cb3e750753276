// A request's path: the guards against other sites, the body's limit, who it is from, and then its route.
import { Hono, type MiddlewareHandler } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { VERSION } from '../../index.js';
import type { Log } from '../../jobs/log.js';
import { foreignHostName } from '../../shared/runtime/cross-site.js';
import { quoted } from '../../shared/text/printable.js';
import { formatSize } from '../../shared/text/units.js';
import type { Failure } from '../api/replies.js';
import { loginRequest } from '../api/requests.js';
import { ApiError, FleetError } from '../api-error.js';
import { LIMITS } from '../limits.js';
import type { Services } from '../services.js';
import { bodyOf, type Call, type Env, onClose } from './call.js';
import type { Connections } from './connections.js';
import { refuseOtherSites } from './cross-site.js';
import { fleetRoutes } from './fleet-routes.js';
import { jobRoutes } from './job-routes.js';
import type { Logins } from './logins.js';
import { openApiDocument } from './openapi.js';
import { pageRoutes } from './page-routes.js';
import { Places } from './slots.js';

const CONTENT_POLICY = [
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

const SAFETY_HEADERS = {
  'Content-Security-Policy': CONTENT_POLICY.join('; '),
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'X-Frame-Options': 'DENY',
  'Cache-Control': 'no-store',
};

export interface Site {
  /** The names that the console may be called by, beside its addresses. */
  names(): readonly string[];
  readonly pageFolder: string;
  readonly connections: Connections;
}

function guardHost(site: Site): MiddlewareHandler<Env> {
  return (call, next) => {
    for (const [name, value] of Object.entries(SAFETY_HEADERS)) call.header(name, value);
    const name = foreignHostName(call.req.header('Host'), site.names());
    if (name === undefined) return next();
    throw new ApiError(
      'forbidden',
      `The name ${quoted(name)} is not known here; if it is this console's, add --web-name`,
    );
  };
}

const limitBody = bodyLimit({
  maxSize: LIMITS.bodyBytes,
  onError: () => {
    throw new ApiError('too_large', `The body is larger than the limit of ${formatSize(LIMITS.bodyBytes)}`);
  },
});

function admit(logins: Logins, { access, fleet }: Services, { connections }: Site): MiddlewareHandler<Env> {
  const requests = new Places('requests', LIMITS.requestsPerUser);
  return async (call, next) => {
    const { tokenHash, isOpen } = logins.identify(call);
    const rights = await access.rightsForToken(tokenHash, fleet.lastScope);
    call.set('tokenHash', tokenHash);
    call.set('isLoggedIn', isOpen);
    call.set('rights', rights);
    const free = requests.take(rights.name);
    onClose(call, connections.hold(call.env.incoming.socket));
    try {
      await next();
    } finally {
      // Event streams have a limit of their own. Any other reply keeps its place until it has been read.
      const hasEvents = call.res.headers.get('Content-Type') === 'text/event-stream';
      if (hasEvents && call.env.incoming.method !== 'HEAD') free();
      else onClose(call, free);
    }
  };
}

function messageFor(error: ApiError, call: Call, log: Log): string {
  if (!(error instanceof FleetError)) return error.message;
  log.warn(error.fault);
  return `${error.lead}: ${call.var.rights.redactDetails(error.fault)}`;
}

function notFound({ req }: Call): never {
  const advice = req.path.startsWith('/api/')
    ? '/api/openapi.json lists them'
    : 'the page is at /, so a proxy must take its own prefix off the path';
  throw new ApiError('not_found', `There is no such route for this method; ${advice}`);
}

function replyToError(error: Error, call: Call, log: Log): Response {
  if (error instanceof ApiError) {
    if (error.reason === 'unauthorized') call.header('WWW-Authenticate', 'Bearer');
    const fields = Object.fromEntries(error.faults.map(({ field, message }) => [field, message]));
    const message = messageFor(error, call, log);
    return call.json({ error: error.reason, message, fields } satisfies Failure, error.status);
  }
  const hasLeft = call.env.incoming.socket.destroyed;
  if (!hasLeft) log.warn(`${call.req.method} ${call.req.routePath} failed: ${error.stack}`);
  const message = 'The console had an internal error; its log says more. Look in the history before you ask again';
  return call.json({ error: 'internal_error', message, fields: {} } satisfies Failure, 500);
}

export function createApp(services: Services, logins: Logins, site: Site): Hono<Env> {
  return new Hono<Env>()
    .use(guardHost(site))
    .route('/', pageRoutes(site.pageFolder))
    .use('/api/*', refuseOtherSites(logins))
    .post('/api/session', limitBody, async (call) => {
      const { token } = await bodyOf(call, loginRequest);
      return call.json({ ...logins.open(call, token), version: VERSION });
    })
    .use('/api/*', admit(logins, services, site), limitBody)
    .get('/api/session', (call) => call.json({ user: call.var.rights.name, version: VERSION }))
    .delete('/api/session', (call) => {
      logins.close(call);
      return call.json({});
    })
    .get('/api/openapi.json', (call) => call.json(openApiDocument()))
    .route('/api', fleetRoutes(services))
    .route('/api', jobRoutes(services))
    .notFound(notFound)
    .onError((error, call) => replyToError(error, call, services.log));
}
