import type { HostClient } from '../client/host-client.js';
import { LISTING_PATH, parseListing } from '../client/listing.js';
import type { ParsedReply } from '../client/replies.js';
import { hostResult } from '../client/result.js';
import type { HostResult } from '../client/types.js';
import { quoted } from '../text/printable.js';
import type { Warn } from '../text/warning.js';
import type { Plan } from './scheduler.js';

/** The host answers but has no list to give, as behind a proxy that passes only commands. */
function hasNoListing({ outcome, fault }: ParsedReply): boolean {
  return fault === 'foreign_reply' || outcome === 'unknown_command';
}

/**
 * A misspelt `--after` should stop a host before it is drained, not afterwards. Gives the host's result if it lacks one
 * of the steps from `from` on, or if it has not begun and cannot be asked.
 */
export async function checkStepsOffered(
  hostClient: HostClient,
  host: string,
  { steps }: Plan,
  from: number,
  warn: Warn,
): Promise<HostResult | undefined> {
  const remaining = steps.slice(from);
  const [next] = remaining;
  if (!next || remaining.length === 1 || hostClient.settings.legacy) return undefined;
  const offered = await hostClient.getPage(host, LISTING_PATH, parseListing);
  if ('page' in offered) {
    const names = new Set(offered.page.map(({ name }) => name));
    const missing = remaining.find(({ command }) => !names.has(command[0] ?? ''));
    if (!missing) return undefined;
    const [name = ''] = missing.command;
    const message = `the host does not offer ${quoted(name)} to this caller, so no ${from > 0 ? 'further ' : ''}step was run`;
    return hostResult(host, name, 'unknown_command', { step: missing.name, message });
  }
  // A host that has begun may be restarting, and its check is there to wait for that.
  if (from > 0) return undefined;
  if (hasNoListing(offered)) {
    const message = `${host} does not list its commands, so a step that it lacks is found only when its turn comes`;
    warn({ code: 'steps_not_verified', message });
    return undefined;
  }
  const { outcome, details } = offered;
  const [name = ''] = next.command;
  if (hostClient.interrupter.interrupted) return hostResult(host, name, 'not_run', { ...details, step: next.name });
  if (outcome !== 'unconfirmed' && outcome !== 'running')
    return hostResult(host, name, outcome, { ...details, step: next.name });
  const message = `it did not list its commands, so no step was sent: ${details.message}`;
  return hostResult(host, name, 'unreachable', { step: next.name, message });
}
