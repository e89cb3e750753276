import type { HostClient } from '../client/host-client.js';
import { LISTING_PATH, parseListing } from '../client/listing.js';
import type { ParsedReply } from '../client/replies.js';
import { hostResult } from '../client/result.js';
import type { HostResult } from '../client/types.js';
import { quoted } from '../text/printable.js';
import type { Warn } from '../text/warning.js';
import type { Plan } from './scheduler.js';

type Step = Plan['steps'][number];

/** The host answers but has no list to give, as behind a proxy that passes only commands. */
function hasNoListing({ outcome, fault }: ParsedReply): boolean {
  return fault === 'foreign_reply' || outcome === 'unknown_command';
}

function missingStepResult(host: string, { name: step, command }: Step, hasBegun: boolean): HostResult {
  const [name = ''] = command;
  const consequence = hasBegun ? 'no further step was run' : 'no step was run';
  const message = `the host does not offer ${quoted(name)} to this caller, so ${consequence}`;
  return hostResult(host, name, 'unknown_command', { step, message });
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
 * A misspelt `--after` should stop a host before it is drained, not afterwards. Gives the host's result if it lacks one
 * of the steps from `firstIndex` on, or if it has not begun and cannot be asked.
 */
export async function checkStepsOffered(
  hostClient: HostClient,
  host: string,
  { steps }: Plan,
  firstIndex: number,
  warn: Warn,
): Promise<HostResult | undefined> {
  const remaining = steps.slice(firstIndex);
  const [first] = remaining;
  if (!first || remaining.length === 1 || hostClient.settings.legacy) return undefined;
  const hasBegun = firstIndex > 0;

  const reply = await hostClient.getPage(host, LISTING_PATH, parseListing);
  if ('page' in reply) {
    const offered = new Set(reply.page.map(({ name }) => name));
    const missing = remaining.find(({ command }) => !offered.has(command[0] ?? ''));
    return missing && missingStepResult(host, missing, hasBegun);
  }
  // A host that has begun may be restarting, and its check is there to wait for that.
  if (hasBegun) return undefined;
  if (hasNoListing(reply)) {
    const message = `${host} does not list its commands, so a step that it lacks is found only when its turn comes`;
    warn({ code: 'steps_not_verified', message });
    return undefined;
  }
  return unlistedResult(host, first, hostClient.interrupter.interrupted ? { ...reply, outcome: 'not_run' } : reply);
}
