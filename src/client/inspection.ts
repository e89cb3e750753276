// Asks a host about itself. None of this runs a command.
import { createHash } from 'node:crypto';
import type { Host } from '../hosts/host.js';
import type { HostClient } from './host-client.js';
import { type CommandInfo, LISTING_PATH, parseListing } from './listing.js';
import type { ParsedReply } from './replies.js';
import { type DaemonStatus, parseExpiryMetric, parseStatus } from './status.js';
import type { HostOutcome } from './types.js';

/** How a host answered a question about itself. */
export interface HostReport {
  readonly host: string;
  readonly ok: boolean;
  readonly outcome: HostOutcome;
  /** Why it is not ok. */
  readonly message?: string | undefined;
}

export interface HostCommands extends HostReport {
  /** What it offers this caller. Hosts with equal lists share one array. Absent when it did not answer. */
  readonly commands: readonly CommandInfo[] | undefined;
}

/** `outcome` is `failed` when the host answers, and its last reload failed. */
export interface HostStatus extends HostReport {
  /** Absent when it did not answer. */
  readonly status: DaemonStatus | undefined;
}

function unanswered(host: Host, { outcome, details }: ParsedReply): HostReport {
  // No command was sent, so nothing "may have run".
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
    if (!('page' in reply)) return { ...unanswered(host, reply), commands: undefined };
    return { host, ok: true, outcome: 'ok', message: undefined, commands: reply.page };
  };
}

async function withExpiry(client: HostClient, host: Host, status: DaemonStatus): Promise<DaemonStatus> {
  if (!client.settings.tls || status.tlsExpires !== undefined) return status;
  const reply = await client.getPage(host, '/metrics', parseExpiryMetric);
  return 'page' in reply ? { ...status, tlsExpires: reply.page } : status;
}

export async function statusOf(client: HostClient, host: Host): Promise<HostStatus> {
  const reply = await client.getPage(host, '/status', parseStatus);
  if (!('page' in reply)) return { ...unanswered(host, reply), status: undefined };
  const status = await withExpiry(client, host, reply.page);
  if (status.lastReloadOk) return { host, ok: true, outcome: 'ok', message: undefined, status };
  return { host, ok: false, outcome: 'failed', message: 'its last reload failed, and the old commands serve', status };
}
