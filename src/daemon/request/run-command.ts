import { Refusal } from '../../shared/protocol/outcome.js';
import { HEADER } from '../../shared/protocol/wire.js';
import { quoted } from '../../shared/text/printable.js';
import { didYouMean } from '../../shared/text/suggest.js';
import type { Command, Invocation } from '../command/command.js';
import { type Body, bind, bodyRole, withPathsResolved } from '../input/bind.js';
import { withoutValues } from '../input/form.js';
import { checkReadOnly } from '../routes/read-only.js';
import { checkRestartWatch } from '../routes/restart-watch.js';
import { hashInTurns, requestFingerprint } from '../store/fingerprint.js';
import { parseKeyHeader } from '../store/keyed-run.js';
import { type AdmittedCall, commandsOf, type RouteResult, requireAccess, requireMethod, secretsOf } from './admit.js';
import { OutdatedByReload, readmit } from './after-reload.js';
import { bodyTooLarge, hasBody, readBody } from './body.js';
import { requireHookApproval } from './hook.js';
import { cancelUnstarted, joinRun, type RunKey, runAlone, runCached, runRemembered } from './reuse-or-start.js';

const KEY_HEADER = HEADER.idempotencyKey.toLowerCase();

/** The path of a call after the gate: resolve, read the body, bind, consult the hook, then run or reuse, and reply. */
export async function runCommand(firstAdmitted: AdmittedCall): Promise<RouteResult> {
  const { state, call } = firstAdmitted;
  const command = resolveCommand(firstAdmitted);
  const runKey = runKeyOf(firstAdmitted);
  // This spares an upload. A request with a key may be a repeat, which starts nothing, so it is checked later.
  if (!runKey) checkRestartWatch(firstAdmitted, command);
  try {
    const expected = hasBody(call) ? bodyRole(call, command) : undefined;
    const body = expected && { role: expected.role, blocks: await readBody(call, expected.limit, state.uploads) };
    const bodyBytes = call.held;
    if (body && (runKey || command.cacheMs)) await hashInTurns(body.blocks);
    // The loop repeats only when a reload has changed the rules before the command could start.
    for (let admitted = readmit(firstAdmitted); ; admitted = readmit(admitted)) {
      try {
        return await checkAndRun(admitted, body, runKey);
      } catch (error) {
        if (!(error instanceof OutdatedByReload)) throw error;
        // An execution that was turned away has stopped counting the upload, which this call still holds.
        state.uploads.add(call.callerKey, bodyBytes - call.held);
        call.held = bodyBytes;
      }
    }
  } finally {
    state.uploads.add(call.callerKey, -call.held);
  }
}

function resolveCommand(admitted: AdmittedCall): Command {
  const { call, caller, config, name } = admitted;
  requireAccess(caller, name);
  const command = config.catalog.commands.get(name);
  if (!command) {
    const offered = commandsOf(admitted).map((each) => each.name);
    throw new Refusal('unknown_command', `Unknown command ${quoted(withoutValues(name))}${didYouMean(name, offered)}`);
  }
  call.command = name;
  requireMethod(call, command.methods);
  checkReadOnly(call, command);
  return command;
}

function runKeyOf({ call }: AdmittedCall): RunKey | undefined {
  const wantsAsync = call.prefers('respond-async');
  const sentKey = call.header(KEY_HEADER);
  if (sentKey !== undefined) return { ...parseKeyHeader(sentKey), wantsAsync };
  return wantsAsync ? { key: call.id, wantsAsync } : undefined;
}

/** Checks the body again, because a reload may have changed the command since the body was read. */
function bodyFor({ call }: AdmittedCall, command: Command, body: Body): Body {
  const { role, limit } = bodyRole(call, command);
  if (call.held > limit) throw bodyTooLarge(limit);
  return { role, blocks: body.blocks };
}

async function askHook(
  admitted: AdmittedCall,
  { command, args, params }: Invocation,
  body: Body | undefined,
): Promise<void> {
  const { state, call, url } = admitted;
  const hook = state.hook();
  if (!hook) return;
  const input = { command: command.name, args, params, url, body: body?.blocks ?? [] };
  await requireHookApproval(hook, call, input, secretsOf(command, params), state.log);
}

async function checkAndRun(
  admitted: AdmittedCall,
  sentBody: Body | undefined,
  runKey: RunKey | undefined,
): Promise<RouteResult> {
  const { state, call, caller } = admitted;
  const command = resolveCommand(admitted);
  const request = runKey ? requestFingerprint(call, command.name, sentBody?.blocks ?? []) : '';

  // A repeated request joins its run without its input being checked: the command may have removed a path in it.
  const earlier = runKey && state.runs.find(caller.key, runKey.key);
  const isRepeat = earlier?.request === request && earlier.state.phase !== 'refused';
  if (runKey && isRepeat) {
    await askHook(admitted, { command, args: earlier.args, params: earlier.params, stdin: [] }, sentBody);
    if (state.config !== admitted.config) throw new OutdatedByReload();
    return joinRun(admitted, runKey, earlier);
  }

  const body = sentBody && bodyFor(admitted, command, sentBody);
  let invocation = bind(call, command, body);
  if (command.params.size > 0) invocation = await withPathsResolved(invocation);
  const hasHook = state.hook() !== undefined;
  if (hasHook) await askHook(admitted, invocation, body);
  if (state.config !== admitted.config) throw new OutdatedByReload();

  if (runKey) return runRemembered(admitted, invocation, runKey, request);
  checkRestartWatch(admitted, command);
  // A hook can take seconds, so a caller that stopped sending meanwhile has most likely given up.
  const hasGivenUp = call.closed || (hasHook && call.left);
  if (hasGivenUp) return cancelUnstarted(admitted);
  return command.cacheMs ? runCached(admitted, invocation, command.cacheMs) : runAlone(admitted, invocation);
}
