// The console's HTTP application. A request passes the guards against other sites, authentication and the limit on its
// body, and then reaches its route.
import { Hono, type MiddlewareHandler } from 'hono';
import { bodyLimit } from 'hono/body-limit';
import { VERSION } from '../../index.js';
import type { Log } from '../../jobs/log.js';
import { formatSize } from '../../shared/text/units.js';
import type { Failure } from '../api/replies.js';
import { loginRequest } from '../api/requests.js';
import { ApiError, RestrictedError } from '../api-error.js';
import { LIMITS } from '../limits.js';
import type { Services } from '../services.js';
import { type Call, type Env, onClose, readBody } from './call.js';
import type { Connections } from './connections.js';
import { guardHost, refuseOtherSites } from './cross-site.js';
import { fleetRoutes } from './fleet-routes.js';
import { jobRoutes } from './job-routes.js';
import type { Logins } from './logins.js';
import { openApiDocument } from './openapi.js';
import { pageRoutes } from './page-routes.js';
import { Slots } from './slots.js';

export interface Site {
  /** The host names that browsers may use for the console, beside its IP addresses. */
  readonly names: () => readonly string[];
  readonly pageFolder: string;
  readonly connections: Connections;
}

const limitBody = bodyLimit({
  maxSize: LIMITS.bodyBytes,
  onError: () => {
    throw new ApiError('too_large', `The body is larger than the limit of ${formatSize(LIMITS.bodyBytes)}`);
  },
});

/** Identifies the user, gives the route their rights, and limits how many requests they have open. */
function authenticate(logins: Logins, { access, fleet }: Services, { connections }: Site): MiddlewareHandler<Env> {
  const requestSlots = new Slots('requests', LIMITS.requestsPerUser);
  return async (call, next) => {
    const { tokenHash, isOpen } = logins.identify(call);
    const rights = await access.rightsForToken(tokenHash, fleet.lastScope);
    call.set('tokenHash', tokenHash);
    call.set('isLoggedIn', isOpen);
    call.set('rights', rights);
    const releaseSlot = requestSlots.acquire(rights.name);
    onClose(call, connections.hold(call.env.incoming.socket));
    try {
      await next();
    } finally {
      // Event streams have a limit of their own. Any other reply keeps its slot until it has been read.
      const isEventStream = call.res.headers.get('Content-Type') === 'text/event-stream';
      if (isEventStream && call.env.incoming.method !== 'HEAD') releaseSlot();
      else onClose(call, releaseSlot);
    }
  };
}

function visibleMessage(error: ApiError, call: Call, log: Log): string {
  if (!(error instanceof RestrictedError)) return error.message;
  log.warn(error.details);
  return `${error.summary}: ${call.var.rights.redactDetails(error.details)}`;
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
    const message = visibleMessage(error, call, log);
    return call.json({ error: error.reason, message, fields } satisfies Failure, error.status);
  }
  const hasCallerLeft = call.env.incoming.socket.destroyed;
  if (!hasCallerLeft) log.warn(`${call.req.method} ${call.req.routePath} failed: ${error.stack}`);
  const message = 'The console had an internal error; its log says more. Look in the history before you ask again';
  return call.json({ error: 'internal_error', message, fields: {} } satisfies Failure, 500);
}

export function createApp(services: Services, logins: Logins, site: Site): Hono<Env> {
  return new Hono<Env>()
    .use(guardHost(site.names))
    .route('/', pageRoutes(site.pageFolder))
    .use('/api/*', refuseOtherSites(logins))
    .post('/api/session', limitBody, async (call) => {
      const { token } = await readBody(call, loginRequest);
      return call.json({ ...logins.open(call, token), version: VERSION });
    })
    .use('/api/*', authenticate(logins, services, site), limitBody)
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
