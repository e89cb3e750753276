import { getRequestListener } from '@hono/node-server';
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response';
import type { Context } from 'hono';
import { Hono } from 'hono/tiny';
import { Refusal } from '../shared/protocol/outcome.js';
import { WANTS_MARK } from '../shared/protocol/wire.js';
import type { DaemonState } from './daemon-state.js';
import { finishCall } from './reply/finish-call.js';
import { acceptedFormat, namedFormat } from './reply/format.js';
import { pageReply } from './reply/reply.js';
import { type Handler, type RouteResult, requireMethod } from './request/admit.js';
import type { Call } from './request/call.js';
import type { Audience } from './request/gate.js';
import { runCommand } from './request/run-command.js';
import { metrics, reload, status } from './routes/admin.js';
import { list, listAsJson } from './routes/listing.js';
import { openApi } from './routes/openapi.js';
import { showOrCancelRun } from './routes/runs.js';
import { issueMark } from './store/marks.js';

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
 * A route behind the gate, which is asked before anything else is checked. Without `methods`, the handler checks
 * them.
 */
function gated(audience: Audience, handler: Handler, methods?: readonly string[]): HonoHandler {
  return ungated(({ env: { state, call }, req }) => {
    const { config } = state;
    // A refusal by the gate is written in the format that was asked for, but a bad `_format` is reported only after it.
    let badFormat: unknown;
    try {
      call.format = namedFormat(call.query) ?? call.format;
    } catch (error) {
      badFormat = error;
    }
    const caller = config.gate.admit(call.peer, call.incoming.headers, audience);
    call.caller = caller;
    call.callerKey = caller.key;
    if (call.prefers(WANTS_MARK)) call.runMark = issueMark(state.runs.history, caller.key);
    if (badFormat) throw badFormat;
    if (methods) requireMethod(call, methods);
    return handler({ state, config, call, caller, url: req.url, name: req.param('name') ?? '' });
  });
}

/** For a page that can be large, which a caller could otherwise ask for without end and never read. */
function withinMemory(handler: Handler): Handler {
  return (admitted) => {
    admitted.state.replies.assertRoom(admitted.caller.key);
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
