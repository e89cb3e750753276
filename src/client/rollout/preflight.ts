// What is checked on a host before its steps. A misspelt `--after` or `-p` must stop a host before it is drained.
import { describeUnpacedRestart, type RestartKind } from '../../shared/protocol/restarts.js';
import { quoted } from '../../shared/text/printable.js';
import type { HostClient } from '../host-client.js';
import type { PageReply, ParsedReply } from '../http/parsed-reply.js';
import type { CommandInfo } from '../inspection-types.js';
import { LISTING_PATH, parseListing } from '../listing.js';
import { hostResult, isHostResult } from '../result.js';
import type { HostResult } from '../types.js';
import type { RolloutContext } from './context.js';
import { type HostProgress, hasUnconfirmedRequest, nextStepIndex } from './host-progress.js';
import { DEFAULT_RESTART_SECONDS } from './planning.js';
import { type PredictedRefusal, predictRefusal, warnOfUnusedParams } from './predicted-refusals.js';
import { takeBaseline } from './restart/baseline.js';
import { retryIfDisconnected } from './retry-page.js';
import type { Plan, Step } from './types.js';

/** No command's name starts with a dash, so the daemon can only refuse this. A proxy that passes commands passes it. */
const PROBE_PATH = '/foca/-probe';

/** What each of the plan's steps restarts, by the step's index. */
type StepRestarts = readonly (RestartKind | undefined)[];

export interface Preflight {
  /** The host's result, if its steps must not be sent. */
  readonly refusal?: HostResult | undefined;
  readonly restarts: StepRestarts;
  /** The host's commands. The list is empty if the host has no list to give, and absent if the host did not answer. */
  readonly commands?: readonly CommandInfo[] | undefined;
}

/** The host that is being checked, and the step that it would go on with. */
interface Target {
  readonly host: string;
  readonly step: Step;
  /** The step's index in the plan. Above 0, the host has already passed some steps. */
  readonly stepIndex: number;
}

/** Whether the host answers but has no list to give, as behind a proxy that passes only commands. */
function hasNoListing({ outcome, fault }: ParsedReply): boolean {
  return fault === 'foreign_reply' || outcome === 'unknown_command';
}

function isUnanswered(reply: PageReply<unknown>): boolean {
  return !('page' in reply) && ['unconfirmed', 'unreachable', 'not_run'].includes(reply.outcome);
}

/**
 * Asks for the host's commands. A proxy that passes only commands may fail, drop or stall that request while the daemon
 * is up, so a probe tells such a host from one that is down.
 */
async function fetchListing(hostClient: HostClient, host: string): Promise<PageReply<CommandInfo[]>> {
  const request = (): Promise<PageReply<CommandInfo[]>> =>
    hostClient.getPage(host, LISTING_PATH, parseListing, hostClient.settings.connectMs);
  const first = await request();
  if ('page' in first || first.outcome !== 'unconfirmed' || hasNoListing(first)) return first;
  const probe = await hostClient.getPage(host, PROBE_PATH, () => undefined);
  if (isUnanswered(probe)) return first;
  // The first failure may have been chance, as when the daemon was restarting.
  const second = await request();
  const failedAgain = !('page' in second) && second.outcome === 'unconfirmed' && !hostClient.interrupter.interrupted;
  return failedAgain ? { ...second, fault: 'foreign_reply' } : second;
}

/** The result of a host that did not give its list. No step was sent, so the outcome is never `unconfirmed`. */
function listingFailure(host: string, { name: step, command }: Step, { outcome, details }: ParsedReply): HostResult {
  const [name = ''] = command;
  if (outcome !== 'unconfirmed' && outcome !== 'running') return hostResult(host, name, outcome, { ...details, step });
  const message = `it did not list its commands, so no step was sent: ${details.message}`;
  return hostResult(host, name, 'unreachable', { step, message });
}

function refuse({ host, stepIndex }: Target, refusedStep: Step, { outcome, reason }: PredictedRefusal): HostResult {
  const message = `${stepIndex > 0 ? 'no further step was run' : 'no step was run'}: ${reason}`;
  return hostResult(host, refusedStep.command[0] ?? '', outcome, { step: refusedStep.name, message });
}

/** Restarting a host also restarts its daemon, so `host` wins where the listing and `--expect-restart` differ. */
function findStepRestarts({ steps, expectRestart }: Plan, commands: readonly CommandInfo[]): StepRestarts {
  return steps.map(({ name, command: [command] }) => {
    const listed = commands.find((each) => each.name === command)?.restarts;
    const expected = name === 'command' ? expectRestart : undefined;
    return listed === 'host' ? listed : (expected ?? listed);
  });
}

function checkRestartAllowed(
  step: Step,
  kind: RestartKind | undefined,
  isPaced: boolean,
): PredictedRefusal | undefined {
  if (!kind) return undefined;
  const [command = ''] = step.command;
  if (step.name === 'check') {
    return { outcome: 'bad_request', reason: `a check is repeated, and ${quoted(command)} restarts the ${kind}` };
  }
  return isPaced ? undefined : { outcome: 'bad_request', reason: describeUnpacedRestart(command, kind) };
}

function checkRemainingSteps(
  { plan, stepRequests, isPaced }: RolloutContext,
  target: Target,
  commands: readonly CommandInfo[],
  restarts: StepRestarts,
): HostResult | undefined {
  // A single step leaves nothing half done, and the daemon's own refusal of it says more than a prediction.
  const hasOneStepLeft = target.stepIndex === plan.steps.length - 1;
  for (const [index, step] of plan.steps.entries()) {
    if (index < target.stepIndex) continue;
    const inputRefusal = hasOneStepLeft ? undefined : predictRefusal(stepRequests, step, commands);
    const refusal = inputRefusal ?? checkRestartAllowed(step, restarts[index], isPaced);
    if (refusal) return refuse(target, step, refusal);
  }
  return undefined;
}

/** Decides whether a host that gave no list may begin its first step. */
function checkMissingListing(
  { plan, hostClient, warn }: RolloutContext,
  target: Target,
  reply: ParsedReply,
): HostResult | undefined {
  const { host, step } = target;
  if (hostClient.interrupter.interrupted) return listingFailure(host, step, { ...reply, outcome: 'not_run' });
  if (reply.fault === 'page_too_large') {
    const reason = `its list of commands cannot be read: ${reply.details.message}`;
    return refuse(target, step, { outcome: 'too_large', reason });
  }
  if (plan.steps.length === 1) return reply.outcome === 'unreachable' ? listingFailure(host, step, reply) : undefined;
  if (!hasNoListing(reply)) return listingFailure(host, step, reply);
  const message = `${host} does not list its commands, so a step that it lacks is found only when its turn comes; other such hosts are not named`;
  warn({ code: 'steps_not_verified', message });
  return undefined;
}

/** If a proxy hides `/status`, the host would be drained for a later step whose restart cannot be seen. */
async function checkStatusReadable(
  { hostClient }: RolloutContext,
  { host, step }: Target,
  restarts: StepRestarts,
): Promise<HostResult | undefined> {
  const laterRestart = restarts.slice(1).find((kind) => kind !== undefined);
  if (!laterRestart) return undefined;
  const baseline = await takeBaseline(hostClient, host, step.command[0] ?? '', laterRestart);
  return isHostResult(baseline) ? { ...baseline, step: step.name } : undefined;
}

async function checkDuplicateDaemon(
  { daemons, hostClient }: RolloutContext,
  target: Target,
): Promise<HostResult | undefined> {
  const { host, step } = target;
  const earlierName = await daemons.findEarlierName(host, hostClient.latestMark(host));
  if (earlierName === undefined) return undefined;
  const reason = `it is the same daemon as ${earlierName}, which has begun its steps; leave ${host} out`;
  return refuse(target, step, { outcome: 'bad_request', reason });
}

function callVetHost(
  { callbacks }: RolloutContext,
  target: Target,
  commands: readonly CommandInfo[] | undefined,
): HostResult | undefined {
  const reason = callbacks.vetHost?.(target.host, commands);
  return reason ? refuse(target, target.step, { outcome: 'bad_request', reason }) : undefined;
}

function warnOfUnusedTimeout({ plan, warn }: RolloutContext, host: string, restarts: StepRestarts): void {
  if (plan.restartTimeout === DEFAULT_RESTART_SECONDS || restarts.some(Boolean)) return;
  const message = `no step says "restarts" on ${host}, so --restart-timeout waits for nothing; add --expect-restart`;
  warn({ code: 'restart_not_expected', message });
}

async function preflightWithListing(
  context: RolloutContext,
  target: Target,
  commands: readonly CommandInfo[],
): Promise<Preflight> {
  const restarts = findStepRestarts(context.plan, commands);
  const isFirstStep = target.stepIndex === 0;
  if (isFirstStep) {
    warnOfUnusedTimeout(context, target.host, restarts);
    warnOfUnusedParams(context, target.host, commands);
  }
  let refusal = checkRemainingSteps(context, target, commands, restarts) ?? callVetHost(context, target, commands);
  if (isFirstStep) {
    refusal ??= await checkStatusReadable(context, target, restarts);
    refusal ??= await checkDuplicateDaemon(context, target);
  }
  return { refusal, restarts, commands };
}

async function preflightWithoutListing(
  context: RolloutContext,
  target: Target,
  progress: HostProgress,
  reply: ParsedReply,
): Promise<Preflight> {
  const restarts = findStepRestarts(context.plan, []);
  const isDown = isUnanswered(reply) && !hasNoListing(reply);
  // A new request would replace the unconfirmed one in the journal, and its failure would then read as "never ran".
  if (isDown && hasUnconfirmedRequest(progress)) {
    return { refusal: listingFailure(target.host, target.step, reply), restarts };
  }
  const commands = hasNoListing(reply) ? [] : undefined;
  // A host that has passed some steps may be restarting, and its check is there to wait for that.
  if (target.stepIndex > 0) return { restarts, commands };
  const refusal =
    checkMissingListing(context, target, reply) ??
    callVetHost(context, target, undefined) ??
    (await checkStatusReadable(context, target, restarts));
  return { refusal, restarts, commands };
}

/** Asks a host for its commands, and checks the steps that it has left. The reply also brings the first mark. */
export async function preflight(context: RolloutContext, host: string, progress: HostProgress): Promise<Preflight> {
  const { hostClient, plan } = context;
  const stepIndex = nextStepIndex(plan, progress);
  const step = plan.steps[stepIndex];
  if (!step || hostClient.settings.legacy) return { restarts: [] };

  const target = { host, step, stepIndex };
  const reply = await retryIfDisconnected(hostClient, () => fetchListing(hostClient, host));
  if ('page' in reply) return preflightWithListing(context, target, reply.page);
  return preflightWithoutListing(context, target, progress, reply);
}

/** Returns the host's commands, or the result of the step that cannot be sent without them. */
export async function fetchCommandsForStep(
  hostClient: HostClient,
  host: string,
  step: Step,
): Promise<readonly CommandInfo[] | HostResult> {
  const reply = await fetchListing(hostClient, host);
  if ('page' in reply) return reply.page;
  return hasNoListing(reply) ? [] : listingFailure(host, step, reply);
}
