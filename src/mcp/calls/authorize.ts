// Decides whether a call may run, and whether this process or the console runs it. No command runs without passing
// here.
import {
  describeHosts,
  explainNotOffered,
  findInputFaults,
  findOfferedCommand,
  hostsWithoutReadOnly,
  type OfferedCommand,
} from '../../jobs/hosts/offered-command.js';
import { InputError } from '../../shared/text/errors.js';
import { quoted } from '../../shared/text/printable.js';
import type { ConsoleClient } from '../console-client.js';
import type { McpContext } from '../context.js';
import { inputError } from '../input/arguments.js';
import type { ResolvedCall } from './tracked-job.js';

export type Authorization =
  | { readonly kind: 'read' | 'change'; readonly offer: OfferedCommand; readonly askedAt: number }
  | { readonly kind: 'console'; readonly client: ConsoleClient };

function requireValidInput(offer: OfferedCommand, { input }: ResolvedCall): void {
  if (offer.variants.length === 0) throw inputError([{ field: 'hosts', message: explainNotOffered(offer, []) }]);
  const faults = findInputFaults(offer, input);
  if (faults.length > 0) throw inputError(faults);
}

function requireReadOnly(offer: OfferedCommand): void {
  const changing = hostsWithoutReadOnly(offer);
  if (changing.length === 0) return;
  const advice = 'This tool only reads, so leave those hosts out, as in EXPRESSION!HOST';
  throw new InputError(`${quoted(offer.name)} does not say read_only on ${describeHosts(changing)}. ${advice}`);
}

/**
 * A read does not wait here for hosts that did not answer last time. They are asked again while the other hosts run.
 */
async function askHostsAboutCommand(
  { tool, hosts }: ResolvedCall,
  { listings }: McpContext,
  since: number,
  signal: AbortSignal,
): Promise<OfferedCommand> {
  if (tool.isReadOnly) {
    const offer = findOfferedCommand(tool.command, await listings.get(hosts, { since }, signal));
    if (offer.variants.length > 0) return offer;
  }
  return findOfferedCommand(tool.command, await listings.get(hosts, { since, silentSince: since }, signal));
}

/**
 * Throws if the call may not run. The hosts are asked for their commands again, since a cached listing may be outdated.
 */
export async function authorizeCall(
  resolved: ResolvedCall,
  context: McpContext,
  signal: AbortSignal,
): Promise<Authorization> {
  const { tool } = resolved;
  const client = tool.route === 'console' ? context.console : undefined;
  if (tool.route === 'console' && !client) throw new InputError('there is no console');
  if (client && tool.needsApproval) return { kind: 'console', client };
  const askedAt = performance.now();
  const offer = await askHostsAboutCommand(resolved, context, askedAt, signal);
  const isOfferedByAll = offer.missing.length === 0 && offer.silent.length === 0;
  const onlyReadsOnAll = isOfferedByAll && hostsWithoutReadOnly(offer).length === 0;
  if (client && !onlyReadsOnAll) return { kind: 'console', client };
  if (tool.isReadOnly) requireReadOnly(offer);
  requireValidInput(offer, resolved);
  if (tool.isReadOnly || onlyReadsOnAll) return { kind: 'read', offer, askedAt };
  if (offer.missing.length === 0) return { kind: 'change', offer, askedAt };
  throw new InputError(
    `${quoted(tool.command)} is not offered by ${describeHosts(offer.missing)}; leave those hosts out`,
  );
}
