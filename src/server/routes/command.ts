import type { Command, Invocation } from '../../command/command.js';
import { Refusal } from '../../protocol/outcome.js';
import { HEADER } from '../../protocol/wire.js';
import { quoted } from '../../text/printable.js';
import { didYouMean } from '../../text/suggest.js';
import { consult } from '../access/hook.js';
import { type Body, bind, bodyRole, withPathsResolved } from '../input/bind.js';
import { bodyTooLarge, hasBody, readBody } from '../input/body.js';
import { withoutValues } from '../input/form.js';
import { requestFingerprint } from '../run/fingerprint.js';
import { checkKey } from '../run/runs.js';
import { Outdated, readmit } from './after-reload.js';
import { joinRun, type RunKey, runAlone, runCached, runRemembered } from './execute.js';
import { type Answer, commandsOf, requireAccess, requireMethod, secretsOf, type Visit } from './route.js';

const KEY_HEADER = HEADER.idempotencyKey.toLowerCase();

/** The path of a call after the gate: resolve, read the body, bind, consult the hook, then run or reuse, and reply. */
export async function runCommand(first: Visit): Promise<Answer> {
  const { state, call } = first;
  const command = resolve(first);
  const runKey = runKeyOf(first);
  try {
    const expected = hasBody(call) ? bodyRole(call, command) : undefined;
    const body = expected && { role: expected.role, blocks: await readBody(call, expected.limit, state.uploads) };
    const bodyBytes = call.held;
    // It goes round again only after a reload.
    for (let visit = readmit(first); ; visit = readmit(visit)) {
      try {
        return await answerCall(visit, body, runKey);
      } catch (error) {
        if (!(error instanceof Outdated)) throw error;
        // An execution that was turned away has stopped counting the upload, which this call still holds.
        state.uploads.add(bodyBytes - call.held);
        call.held = bodyBytes;
      }
    }
  } finally {
    state.uploads.add(-call.held);
  }
}

function resolve(visit: Visit): Command {
  const { call, caller, loaded, name } = visit;
  requireAccess(caller, name);
  const command = loaded.catalog.commands.get(name);
  if (!command) {
    const offered = commandsOf(visit).map((each) => each.name);
    throw new Refusal('unknown_command', `Unknown command ${quoted(withoutValues(name))}${didYouMean(name, offered)}`);
  }
  call.command = name;
  requireMethod(call, command.methods);
  return command;
}

function runKeyOf({ call }: Visit): RunKey | undefined {
  const wantsAsync = /(?:^|,)\s*respond-async\b/i.test(call.header('prefer') ?? '');
  const sentKey = call.header(KEY_HEADER);
  if (sentKey !== undefined) return { key: checkKey(sentKey), wantsAsync };
  return wantsAsync ? { key: call.id, wantsAsync } : undefined;
}

/** The body was read for the command as it was defined then. */
function bodyFor({ call }: Visit, command: Command, body: Body): Body {
  const { role, limit } = bodyRole(call, command);
  if (call.held > limit) throw bodyTooLarge(limit);
  return { role, blocks: body.blocks };
}

async function askHook(visit: Visit, { command, args, params }: Invocation, body: Body | undefined): Promise<void> {
  const { state, call, url } = visit;
  const hook = state.hook();
  if (!hook) return;
  const question = { command: command.name, args, params, url, body: body?.blocks ?? [] };
  await consult(hook, call, question, secretsOf(command, params), state.log);
}

async function answerCall(visit: Visit, sentBody: Body | undefined, runKey: RunKey | undefined): Promise<Answer> {
  const { state, call, caller } = visit;
  const command = resolve(visit);
  const request = runKey ? requestFingerprint(call, command.name, sentBody?.blocks ?? []) : '';

  // The same request again is not checked again. Its command may have removed the very path that it was given.
  const earlier = runKey && state.runs.find(caller.key, runKey.key);
  if (runKey && earlier?.request === request && earlier.state.phase !== 'refused') {
    await askHook(visit, { command, args: earlier.args, params: earlier.params, stdin: [] }, sentBody);
    return joinRun(visit, runKey, earlier);
  }

  const body = sentBody && bodyFor(visit, command, sentBody);
  let invocation = bind(call, command, body);
  if (command.params.size > 0) invocation = await withPathsResolved(invocation);
  const hasHook = state.hook() !== undefined;
  if (hasHook) await askHook(visit, invocation, body);
  if (state.loaded !== visit.loaded) throw new Outdated();

  if (runKey) return runRemembered(visit, invocation, runKey, request);
  // A hook can take seconds, so a caller that stopped sending meanwhile has most likely given up.
  if (call.closed || (hasHook && call.left)) return 'cancelled';
  return command.cacheMs ? runCached(visit, invocation, command.cacheMs) : runAlone(visit, invocation);
}
