import type { Command, Invocation } from '../../command/command.js';
import { Refusal } from '../../protocol/outcome.js';
import { HEADER } from '../../protocol/wire.js';
import { quoted } from '../../text/printable.js';
import { didYouMean } from '../../text/suggest.js';
import { consult } from '../access/hook.js';
import { bind, bodyRole, withPathsResolved } from '../input/bind.js';
import { hasBody, readBody } from '../input/body.js';
import { withoutValues } from '../input/form.js';
import { LiveReply } from '../reply/live.js';
import { resultReply } from '../reply/reply.js';
import { Execution } from '../run/execution.js';
import { fingerprint, type Result } from '../run/result.js';
import { checkKey } from '../run/runs.js';
import { type Answer, commandsOf, requireAccess, requireMethod, secretsOf, type Visit } from './route.js';
import { runReply } from './runs.js';

const KEY_HEADER = HEADER.idempotencyKey.toLowerCase();

/** The path of a call after the gate: resolve, bind, consult the hook, then run or reuse, and reply. */
export async function runCommand(visit: Visit): Promise<Answer> {
  const { state, call, url } = visit;
  const command = resolve(visit);
  const wantsAsync = /(?:^|,)\s*respond-async\b/i.test(call.header('prefer') ?? '');
  const sentKey = call.header(KEY_HEADER);
  const key = sentKey === undefined ? (wantsAsync ? call.id : undefined) : checkKey(sentKey);
  try {
    const expected = hasBody(call) ? bodyRole(call, command) : undefined;
    const body = expected && { role: expected.role, blocks: await readBody(call, expected.limit, state.uploads) };
    let invocation = bind(call, command, body);
    if (command.params.size > 0) invocation = await withPathsResolved(invocation);
    const hook = state.hook();
    if (hook) {
      const question = { ...invocation, command: command.name, url, body: body?.blocks ?? [] };
      await consult(hook, call, question, secretsOf(command, invocation.params), state.log);
    }
    if (key !== undefined) return await runRemembered(visit, invocation, key, wantsAsync);
    if (call.left) return 'cancelled';
    countCall(visit, command);
    return await (command.cacheMs ? runCached(visit, invocation, command.cacheMs) : runAlone(visit, invocation));
  } finally {
    state.uploads.add(-call.held);
  }
}

function resolve(visit: Visit): Command {
  const { call, caller, loaded, name } = visit;
  requireAccess(caller, name);
  const command = loaded.catalog.commands.get(name);
  if (!command) {
    const hint = didYouMean(
      name,
      commandsOf(visit).map((each) => each.name),
    );
    throw new Refusal('unknown_command', `Unknown command ${quoted(withoutValues(name))}${hint}`);
  }
  call.command = name;
  requireMethod(call, command.methods);
  return command;
}

function countCall({ state, caller }: Visit, { name, rateLimit }: Command): void {
  state.replies.assertRoom();
  if (rateLimit) state.rateLimiter.take(name, caller.key, rateLimit);
}

function liveReply({ call }: Visit, command: Command): LiveReply | undefined {
  return call.format === 'ndjson' || (call.format === 'plain' && command.stream) ? new LiveReply(call) : undefined;
}

function start({ state, call }: Visit, invocation: Invocation, sink?: LiveReply, remembered = false): Execution {
  const execution = new Execution(state, { call, invocation, sink, remembered });
  // The upload now lives as long as the execution, which can be longer than the call.
  const { held } = call;
  call.held = 0;
  state.executions.add(execution);
  const end = (result?: Result): void => {
    state.executions.delete(execution);
    state.uploads.add(-held);
    if (result && result.durationMs > 0) state.metrics.executed(result);
  };
  execution.result.then(end, () => end());
  return execution;
}

async function attend({ state, call }: Visit, execution: Pick<Execution, 'attend' | 'result'>): Promise<Result> {
  let waiting = true;
  call.onLeave(() => waiting && state.abandoned.add(call));
  execution.attend(call);
  try {
    return await execution.result;
  } finally {
    waiting = false;
    state.abandoned.delete(call);
  }
}

function answer({ call }: Visit, result: Result, live?: LiveReply): Answer {
  if (!live?.opened) return resultReply(call, result);
  live.end(result);
  return result.outcome;
}

async function runAlone(visit: Visit, invocation: Invocation): Promise<Answer> {
  const live = liveReply(visit, invocation.command);
  return answer(visit, await attend(visit, start(visit, invocation, live)), live);
}

async function runCached(visit: Visit, invocation: Invocation, cacheMs: number): Promise<Answer> {
  const { cache } = visit.loaded;
  const key = fingerprint(invocation);
  let result = cache.get(key);
  if (!result) {
    const shared = cache.inFlight(key);
    const execution = shared ?? start(visit, invocation);
    if (!shared) cache.track(key, execution, cacheMs);
    result = await attend(visit, execution);
    if (!shared) return answer(visit, result);
    result = { ...result, cached: result.outcome === 'ok' };
  }
  visit.state.audit.reused(visit.call, invocation, result);
  return answer(visit, result);
}

async function runRemembered(visit: Visit, invocation: Invocation, key: string, wantsAsync: boolean): Promise<Answer> {
  const { state, call, caller } = visit;
  const { command, args, params } = invocation;
  const about = { command: command.name, args, params, fingerprint: fingerprint(invocation) };
  let run = state.runs.find(caller.key, key);
  if (run && run.fingerprint !== about.fingerprint) {
    throw new Refusal('bad_request', 'This Idempotency-Key was already used with another command or other input');
  }
  let live: LiveReply | undefined;
  // A run that was turned away never started, so its key may try again.
  if (!run || (run.state.phase === 'refused' && run.state.error instanceof Refusal)) {
    countCall(visit, command);
    live = wantsAsync ? undefined : liveReply(visit, command);
    run = state.runs.add(caller.key, key, about, () => start(visit, invocation, live, true));
  } else state.replies.assertRoom();
  if (wantsAsync || run.state.phase !== 'running') return runReply(call, key, run);
  return answer(visit, await attend(visit, run.state.execution), live);
}
