import { describeUnpacedRestart, type RestartKind } from '../../shared/protocol/restarts.js';
import { quoted } from '../../shared/text/printable.js';
import type { HostClient } from '../host-client.js';
import type { ParsedReply } from '../http/replies.js';
import type { CommandInfo } from '../inspection-types.js';
import { LISTING_PATH, parseListing } from '../listing.js';
import { hostResult } from '../result.js';
import type { HostResult } from '../types.js';
import type { RolloutContext } from './context.js';
import { type HostProgress, hasUnconfirmedRequest, nextStep } from './host-progress.js';
import { DEFAULT_RESTART_SECONDS } from './planning.js';
import { type PredictedRefusal, predictRefusal, warnOfUnusedParams } from './predicted-refusals.js';
import { takeBaseline } from './restart/baseline.js';
import { retryIfDisconnected } from './retry-page.js';
import type { Plan, Step } from './types.js';

/** What is learnt of a host before its steps. */
export interface Preflight {
  /** The host's result, if it must not begin. */
  readonly refusal?: HostResult | undefined;
  /** For each of the plan's steps, what it restarts. */
  readonly restarts: readonly (RestartKind | undefined)[];
  /** Its commands. The list is empty for a host that has none to give, and absent for one that did not answer. */
  readonly offered?: readonly CommandInfo[] | undefined;
}

/** The host answers but has no list to give, as behind a proxy that passes only commands. */
function hasNoListing({ outcome, fault }: ParsedReply): boolean {
  return fault === 'foreign_reply' || outcome === 'unknown_command';
}

/** No command's name starts with a dash, so the daemon can only refuse this. Any proxy that passes commands passes it. */
const PROBE_PATH = '/foca/-probe';

function isUnanswered(reply: object): boolean {
  return 'outcome' in reply && ['unconfirmed', 'unreachable', 'not_run'].includes(String(reply.outcome));
}

/** A proxy that passes only commands may fail, drop or stall the request for the list, while the daemon is up. */
async function askForCommands(hostClient: HostClient, host: string): Promise<{ page: CommandInfo[] } | ParsedReply> {
  const askForList = (): Promise<{ page: CommandInfo[] } | ParsedReply> =>
    hostClient.getPage(host, LISTING_PATH, parseListing, hostClient.settings.connectMs);
  const first = await askForList();
  if ('page' in first || first.outcome !== 'unconfirmed' || hasNoListing(first)) return first;
  const probe = await hostClient.getPage(host, PROBE_PATH, () => undefined);
  if (isUnanswered(probe)) return first;
  // Once may have been chance, as when the daemon was restarting.
  const second = await askForList();
  const failedAgain = !('page' in second) && second.outcome === 'unconfirmed' && !hostClient.interrupter.interrupted;
  return failedAgain ? { ...second, fault: 'foreign_reply' } : second;
}

function offeredIn(reply: { page: CommandInfo[] } | ParsedReply): readonly CommandInfo[] | undefined {
  if ('page' in reply) return reply.page;
  return hasNoListing(reply) ? [] : undefined;
}

/** For a host that did not give its list. No step was sent, so the result is never `unconfirmed`. */
function unlistedResult(host: string, first: Step, { outcome, details }: ParsedReply): HostResult {
  const { name: step, command } = first;
  const [name = ''] = command;
  if (outcome !== 'unconfirmed' && outcome !== 'running') return hostResult(host, name, outcome, { ...details, step });
  const message = `it did not list its commands, so no step was sent: ${details.message}`;
  return hostResult(host, name, 'unreachable', { step, message });
}

function refusedResult(host: string, step: Step, hasBegun: boolean, { outcome, reason }: PredictedRefusal): HostResult {
  const message = `${hasBegun ? 'no further step was run' : 'no step was run'}: ${reason}`;
  return hostResult(host, step.command[0] ?? '', outcome, { step: step.name, message });
}

function refusalOfRestart(
  { name, command: [command = ''] }: Step,
  kind: RestartKind | undefined,
  isPaced: boolean,
): PredictedRefusal | undefined {
  if (!kind) return undefined;
  if (name === 'check') {
    return { outcome: 'bad_request', reason: `a check is repeated, and ${quoted(command)} restarts the ${kind}` };
  }
  return isPaced ? undefined : { outcome: 'bad_request', reason: describeUnpacedRestart(command, kind) };
}

/** A host's restart takes its daemon along, so where the list and the plan differ, it is the one to wait for. */
function restartsOf({ steps, expectRestart }: Plan, offered: readonly CommandInfo[]): (RestartKind | undefined)[] {
  return steps.map(({ name, command: [command] }) => {
    const listed = offered.find((each) => each.name === command)?.restarts;
    const expected = name === 'command' ? expectRestart : undefined;
    return listed === 'host' ? listed : (expected ?? listed);
  });
}

function checkListing(
  { plan, stepRequests, isPaced }: RolloutContext,
  host: string,
  firstIndex: number,
  offered: readonly CommandInfo[],
): HostResult | undefined {
  const restarts = restartsOf(plan, offered);
  // The daemon's own refusal says more, and a single step has nothing to leave half done.
  const hasOneStepLeft = firstIndex === plan.steps.length - 1;
  for (const [index, step] of plan.steps.entries()) {
    if (index < firstIndex) continue;
    const ofRequest = hasOneStepLeft ? undefined : predictRefusal(stepRequests, step, offered);
    const refusal = ofRequest ?? refusalOfRestart(step, restarts[index], isPaced);
    if (refusal) return refusedResult(host, step, firstIndex > 0, refusal);
  }
  return undefined;
}

function checkWithoutListing(
  { plan, hostClient, warn }: RolloutContext,
  host: string,
  firstIndex: number,
  reply: ParsedReply,
): HostResult | undefined {
  const [first] = plan.steps;
  // A host that has begun may be restarting, and its check is there to wait for that.
  if (firstIndex > 0 || !first) return undefined;
  if (hostClient.interrupter.interrupted) return unlistedResult(host, first, { ...reply, outcome: 'not_run' });
  if (reply.fault === 'page_too_large') {
    const reason = `its list of commands cannot be read: ${reply.details.message}`;
    return refusedResult(host, first, false, { outcome: 'too_large', reason });
  }
  if (plan.steps.length === 1) return reply.outcome === 'unreachable' ? unlistedResult(host, first, reply) : undefined;
  if (!hasNoListing(reply)) return unlistedResult(host, first, reply);
  const message = `${host} does not list its commands, so a step that it lacks is found only when its turn comes; other such hosts are not named`;
  warn({ code: 'steps_not_verified', message });
  return undefined;
}

/** `/status` may be hidden, and a host would then be drained for a restart that cannot be seen. */
async function checkStatus(
  { plan, hostClient }: RolloutContext,
  host: string,
  restarts: Preflight['restarts'],
): Promise<HostResult | undefined> {
  const [first] = plan.steps;
  const laterRestart = restarts.slice(1).find((kind) => kind !== undefined);
  if (!first || !laterRestart) return undefined;
  const baseline = await takeBaseline(hostClient, host, first.command[0] ?? '', laterRestart);
  return 'outcome' in baseline ? { ...baseline, step: first.name } : undefined;
}

async function checkOtherNames(
  { daemons, hostClient }: RolloutContext,
  host: string,
  step: Step,
): Promise<HostResult | undefined> {
  const earlier = await daemons.earlierNameOf(host, hostClient.latestMark(host));
  if (earlier === undefined) return undefined;
  const reason = `it is the same daemon as ${earlier}, which has begun its steps; leave ${host} out`;
  return refusedResult(host, step, false, { outcome: 'bad_request', reason });
}

function vet(
  { callbacks }: RolloutContext,
  host: string,
  step: Step,
  hasBegun: boolean,
  commands: readonly CommandInfo[] | undefined,
): HostResult | undefined {
  const reason = callbacks.vetHost?.(host, commands);
  return reason ? refusedResult(host, step, hasBegun, { outcome: 'bad_request', reason }) : undefined;
}

function warnOfUnusedTimeout({ plan, warn }: RolloutContext, host: string, restarts: Preflight['restarts']): void {
  if (plan.restartTimeout === DEFAULT_RESTART_SECONDS || restarts.some(Boolean)) return;
  const message = `no step says "restarts" on ${host}, so --restart-timeout waits for nothing; add --expect-restart`;
  warn({ code: 'restart_not_expected', message });
}

/**
 * Asks a host for its commands before the steps that it has left. A misspelt `--after` or `-p` should stop a host
 * before it is drained, not afterwards. The reply also brings the first mark.
 */
export async function preflight(context: RolloutContext, host: string, progress: HostProgress): Promise<Preflight> {
  const { hostClient, plan } = context;
  const firstIndex = nextStep(plan, progress);
  const step = plan.steps[firstIndex];
  if (!step || hostClient.settings.legacy) return { restarts: [] };

  const reply = await retryIfDisconnected(hostClient, () => askForCommands(hostClient, host));
  const restarts = restartsOf(plan, 'page' in reply ? reply.page : []);
  if (firstIndex === 0 && 'page' in reply) {
    warnOfUnusedTimeout(context, host, restarts);
    warnOfUnusedParams(context, host, reply.page);
  }
  // A new request would take the place of the one in doubt, and its failure would then read as "never ran".
  const mustWait = !('page' in reply) && isUnanswered(reply) && !hasNoListing(reply) && hasUnconfirmedRequest(progress);
  if (mustWait) return { refusal: unlistedResult(host, step, reply), restarts };
  let refusal =
    'page' in reply
      ? checkListing(context, host, firstIndex, reply.page)
      : checkWithoutListing(context, host, firstIndex, reply);
  // A host that has begun and gives no list may be restarting, and its check is there to wait for that.
  if ('page' in reply || firstIndex === 0) {
    refusal ??= vet(context, host, step, firstIndex > 0, 'page' in reply ? reply.page : undefined);
  }
  if (!refusal && firstIndex === 0) refusal = await checkStatus(context, host, restarts);
  if (!refusal && firstIndex === 0 && 'page' in reply) refusal = await checkOtherNames(context, host, step);
  return { refusal, restarts, offered: offeredIn(reply) };
}

/** The host's commands, or the result of a step that cannot be sent without them. */
export async function listingForStep(
  hostClient: HostClient,
  host: string,
  step: Step,
): Promise<readonly CommandInfo[] | HostResult> {
  const reply = await askForCommands(hostClient, host);
  if ('page' in reply) return reply.page;
  return offeredIn(reply) ?? unlistedResult(host, step, reply);
}
