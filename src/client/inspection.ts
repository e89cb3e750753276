// Asks a host for its commands or its status. Nothing here runs a command.
import { createHash } from 'node:crypto';
import type { Host } from '../shared/protocol/host.js';
import type { HostClient } from './host-client.js';
import type { ParsedReply } from './http/parsed-reply.js';
import type { CommandInfo, DaemonStatus, HostCommands, HostReport, HostStatus } from './inspection-types.js';
import { LISTING_PATH, parseListing } from './listing.js';

function unansweredReport(host: Host, { outcome, details }: ParsedReply): HostReport {
  // No command was sent, so the outcome must not suggest that one may have run.
  const isLost = outcome === 'unconfirmed' || outcome === 'running';
  return { host, ok: false, outcome: isLost ? 'unreachable' : outcome, message: details.message };
}

/** Makes a function that lists one host's commands. Equal lists are parsed and kept once. */
export function commandLister(): (client: HostClient, host: Host) => Promise<HostCommands> {
  const listings = new Map<string, CommandInfo[] | undefined>();
  const parseOnce = (body: Buffer): CommandInfo[] | undefined => {
    const digest = createHash('sha256').update(body).digest('base64');
    if (!listings.has(digest)) listings.set(digest, parseListing(body));
    return listings.get(digest);
  };
  return async (client, host) => {
    const reply = await client.getPage(host, LISTING_PATH, parseOnce);
    if (!('page' in reply)) return { ...unansweredReport(host, reply), commands: undefined };
    return { host, ok: true, outcome: 'ok', message: undefined, commands: reply.page };
  };
}

async function withExpiry(client: HostClient, host: Host, status: DaemonStatus): Promise<DaemonStatus> {
  if (!client.settings.tls || status.tlsExpires !== undefined) return status;
  const reply = await client.getTlsExpiry(host);
  return 'page' in reply ? { ...status, tlsExpires: reply.page } : status;
}

function describeFault({
  lastReloadOk,
  lastReloadFault,
  runStoreFault,
  brokerFault,
}: DaemonStatus): string | undefined {
  const cause = lastReloadFault ? `: ${lastReloadFault}` : "; the daemon's log has the cause";
  if (!lastReloadOk) return `its last reload failed, and the old commands serve${cause}`;
  if (runStoreFault) return `its state folder cannot be written, so no rollout can run there: ${runStoreFault}`;
  return brokerFault;
}

export async function fetchStatus(client: HostClient, host: Host): Promise<HostStatus> {
  const reply = await client.getStatus(host);
  if (!('page' in reply)) return { ...unansweredReport(host, reply), status: undefined };
  const status = await withExpiry(client, host, reply.page);
  const message = describeFault(status);
  return { host, ok: message === undefined, outcome: message === undefined ? 'ok' : 'failed', message, status };
}
