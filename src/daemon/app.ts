// The daemon's routes. Every request enters at `handleCall`, and all but `/-/health` then pass through `gated`.
import { getRequestListener } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import type { Context } from 'hono';
import { Hono } from 'hono/tiny';
import { Refusal } from '../shared/protocol/outcome.js';
import type { DaemonState } from './daemon-state.js';
import { finishCall } from './reply/finish-call.js';
import { acceptedFormat } from './reply/format.js';
import { pageReply, type RouteResult } from './reply/reply.js';
import { type AdmittedCall, admit, requireMethod } from './request/admit.js';
import type { Call } from './request/call.js';
import type { Audience } from './request/gate.js';
import { runCommand } from './request/run-command.js';
import { metrics, reload, status } from './routes/admin.js';
import { list, listAsJson } from './routes/listing.js';
import { openApi } from './routes/openapi.js';
import { showOrCancelRun } from './routes/runs.js';

type Handler = (admitted: AdmittedCall) => RouteResult | Promise<RouteResult>;
type Env = { Bindings: { state: DaemonState; call: Call } };
type HonoHandler = (context: Context<Env>) => Promise<Response>;

const READ = ['GET', 'HEAD'];

/** Hono only routes. The reply is written to Node's own response, which has trailers and back-pressure. */
function ungated(respond: (context: Context<Env>) => RouteResult | Promise<RouteResult>): HonoHandler {
  return async (context) => {
    const { state, call } = context.env;
    let result: RouteResult | Error;
    try {
      result = await respond(context);
    } catch (error) {
      result = error instanceof Error ? error : new Error(String(error));
    }
    finishCall(state, call, result);
    return RESPONSE_ALREADY_SENT;
  };
}

/**
 * Puts a route behind the gate, which is asked before anything else is checked. Without `methods`, the handler must
 * check the method itself.
 */
function gated(audience: Audience, handler: Handler, methods?: readonly string[]): HonoHandler {
  return ungated(({ env: { state, call }, req }) => {
    const admitted = admit(state, call, audience, { url: req.url, name: req.param('name') ?? '' });
    if (methods) requireMethod(call, methods);
    return handler(admitted);
  });
}

/** Refuses a large page while memory is short. A caller could otherwise ask for it without end, and never read it. */
function withinMemory(handler: Handler): Handler {
  return (admitted) => {
    admitted.state.replies.requireRoom(admitted.caller.key);
    return handler(admitted);
  };
}

function health({ env: { call } }: Context<Env>): RouteResult {
  requireMethod(call, READ);
  return pageReply('ok\n');
}

function noRoute(): never {
  throw new Refusal('unknown_command', 'There is no such route; / lists the commands');
}

export const app = new Hono<Env>({ strict: false })
  .all('/-/health', ungated(health))
  .all('/status', gated('admitted_or_local', status, READ))
  .all('/metrics', gated('admitted_or_local', metrics, READ))
  .all('/reload', gated('local', reload, ['GET', 'POST']))
  .all('/', gated('admitted', withinMemory(list), READ))
  .all('/-/commands', gated('admitted', withinMemory(listAsJson), READ))
  .all('/-/openapi.json', gated('admitted', withinMemory(openApi), READ))
  .all('/-/runs/:name', gated('admitted', showOrCancelRun, ['GET', 'DELETE']))
  .all('/foca/:name', gated('admitted', runCommand))
  .all('/:name', gated('admitted', runCommand));

app.notFound(gated('admitted', noRoute));

export function handleCall(state: DaemonState, call: Call): void {
  call.format = acceptedFormat(call.header('accept'));
  const listener = getRequestListener((request) => app.fetch(request, { state, call }), {
    hostname: 'localhost',
    overrideGlobalObjects: false,
    autoCleanupIncoming: false,
    errorHandler: () => {
      if (!call.outgoing.headersSent) {
        finishCall(state, call, new Refusal('bad_request', 'The URL or the Host header is not valid'));
      }
      return RESPONSE_ALREADY_SENT;
    },
  });
  void listener(call.incoming, call.outgoing);
}
