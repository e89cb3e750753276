import type { CommandRequest } from '../client/command-request.js';
import type { HostClient } from '../client/host-client.js';
import type { CommandInfo } from '../client/inspection-types.js';
import { LISTING_PATH, parseListing } from '../client/listing.js';
import type { ParsedReply } from '../client/replies.js';
import { hostResult } from '../client/result.js';
import type { HostOutcome, HostResult } from '../client/types.js';
import { quoted } from '../text/printable.js';
import { didYouMean } from '../text/suggest.js';
import type { Warn } from '../text/warning.js';
import type { Plan } from './scheduler.js';

export interface StepsToCheck {
  readonly hostClient: HostClient;
  readonly plan: Plan;
  /** One for each of the plan's steps. */
  readonly commandRequests: readonly CommandRequest[];
  readonly warn: Warn;
}

type Step = Plan['steps'][number];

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

/** Why the host would refuse a request, as far as its list of commands shows. */
function foreseenRefusal(
  { command, paramNames }: CommandRequest,
  offered: readonly CommandInfo[],
): { outcome: HostOutcome; reason: string } | undefined {
  const params = offered.find(({ name }) => name === command)?.params;
  if (!params)
    return { outcome: 'unknown_command', reason: `the host does not offer ${quoted(command)} to this caller` };
  const known = params.map(({ name }) => name);
  const unknown = paramNames.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    const reason = `${quoted(command)} has no parameter ${quoted(unknown)}${didYouMean(unknown, known)}`;
    return { outcome: 'bad_request', reason };
  }
  const missing = params.find(({ name, required }) => required && !paramNames.includes(name));
  return (
    missing && { outcome: 'bad_request', reason: `${quoted(command)} needs the parameter ${quoted(missing.name)}` }
  );
}

/** For a host that did not give its list. No step was sent, so the result is never `unconfirmed`. */
function unlistedResult(host: string, first: Step, { outcome, details }: ParsedReply): HostResult {
  const { name: step, command } = first;
  const [name = ''] = command;
  if (outcome !== 'unconfirmed' && outcome !== 'running') return hostResult(host, name, outcome, { ...details, step });
  const message = `it did not list its commands, so no step was sent: ${details.message}`;
  return hostResult(host, name, 'unreachable', { step, message });
}

/**
 * A misspelt `--after` or `-p` should stop a host before it is drained, not afterwards. Gives the host's result if it
 * would refuse one of the steps from `firstIndex` on, or if it has not begun and cannot be asked.
 */
export async function checkStepsOffered(
  { hostClient, plan, commandRequests, warn }: StepsToCheck,
  host: string,
  firstIndex: number,
): Promise<HostResult | undefined> {
  const remaining = plan.steps.slice(firstIndex);
  const [first] = remaining;
  if (!first || remaining.length === 1 || hostClient.settings.legacy) return undefined;
  const hasBegun = firstIndex > 0;

  const reply = await askForCommands(hostClient, host);
  if ('page' in reply) {
    for (const [index, request] of commandRequests.entries()) {
      const refusal = index >= firstIndex && foreseenRefusal(request, reply.page);
      if (!refusal) continue;
      const message = `${hasBegun ? 'no further step was run' : 'no step was run'}: ${refusal.reason}`;
      return hostResult(host, request.command, refusal.outcome, { step: plan.steps[index]?.name, message });
    }
    return undefined;
  }
  // A host that has begun may be restarting, and its check is there to wait for that.
  if (hasBegun) return undefined;
  if (hasNoListing(reply)) {
    const message = `${host} does not list its commands, so a step that it lacks is found only when its turn comes; other such hosts are not named`;
    warn({ code: 'steps_not_verified', message });
    return undefined;
  }
  return unlistedResult(host, first, hostClient.interrupter.interrupted ? { ...reply, outcome: 'not_run' } : reply);
}
