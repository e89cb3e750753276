import type { Listing } from '../../jobs/hosts/listings.js';
import { describeHosts } from '../../jobs/hosts/offered-command.js';
import { shortLine } from '../replies/tool-result.js';

const MAX_REASONS = 5;

export function refusesCredential({ outcome }: Listing): boolean {
  return outcome === 'unauthorized' || outcome === 'forbidden';
}

/**
 * Returns a line for each of the commonest reasons why hosts have not listed their commands. It tells a refused
 * credential apart from an outage.
 */
export function describeSilentHosts(listings: readonly Listing[]): string[] {
  const byReason = new Map<string, string[]>();
  for (const listing of listings) {
    const { host, commands, outcome, message } = listing;
    if (commands) continue;
    const cause = refusesCredential(listing) ? "up, but refusing this server's credential" : outcome;
    const reason = `${cause}: ${JSON.stringify(shortLine(message ?? '', 150))}`;
    const hosts = byReason.get(reason) ?? [];
    hosts.push(host);
    byReason.set(reason, hosts);
  }
  const commonestFirst = [...byReason].sort(([, a], [, b]) => b.length - a.length);
  return commonestFirst.slice(0, MAX_REASONS).map(([reason, hosts]) => `${describeHosts(hosts)}: ${reason}`);
}
